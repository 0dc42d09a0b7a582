"""The unit of a device's value, and a column converted to it."""

import re

import numpy as np

from ...errors import InputError
from ...inputs.accelerated.laws import ZERO_CELSIUS
from ...inputs.device.device import Device, scope_of
from ...inputs.device.plausibility import COLDEST_KELVIN, temperatures
from ...inputs.tables.columns.others import OtherColumns
from ...inputs.tables.headings import parse
from ...inputs.tables.units import UNIT, Unit, split_unit
from ...inputs.values import Drawn
from ...kernels.formulas.formula import Formula
from .experiment import addresses_named

_PLAIN_UNITS = {"voltage": "V", "current": "A", "power": "W", "energy": "eV", "frequency": "Hz"}


def unit_of(device: Device, name: str) -> Unit | None:
    """By its name, as temp_c; or kelvin, if its size or the formulas say that it must be."""
    if unit := parse(name).unit:
        return unit
    own, waiting = set(addresses_named(device, name)), list[str]()
    given = [state.values[address] for state in device.in_use for address in own]
    sizes = [x.fixed.median_value() if isinstance(x, Drawn) and x.fixed else x for x in given]
    if numbers := [x for x in sizes if isinstance(x, float) and not device.cryogenic]:
        return UNIT["K"] if min(numbers) >= COLDEST_KELVIN else None
    for scope, formula, _ in temperatures(device):
        waiting += device.inputs_of(formula, scope).values() if _is_kelvin(formula) else ()
    for address in waiting:
        value = device.values[address]
        if isinstance(value, Drawn) or (isinstance(value, Formula) and _is_kelvin(value)):
            waiting += device.inputs_of(value, scope_of(address)).values()
    return UNIT["K"] if own & set(waiting) else None


def _is_kelvin(formula: Formula) -> bool:
    """Whether the temperatures that it reads are, as it adds no 273."""
    return not re.search(r"\b273\.", formula.canonical)


def numbers(others: OtherColumns, heading: str, unit: Unit | None) -> np.ndarray:
    own = others.unit(heading) or split_unit(others.texts(heading)[0])[1]
    if own and (not unit or unit.kind != own.kind):
        unit = UNIT.get(_PLAIN_UNITS.get(own.kind, ""))
    values = others.numbers(heading, unit.name if own and unit and unit.name in UNIT else None)
    if own == UNIT["C"] and unit == UNIT["K"] and values.min() >= 2 * ZERO_CELSIUS:
        raise InputError(
            f"'{heading}' is at least {values.min() - ZERO_CELSIUS:g}, which is read as Celsius "
            "and looks like kelvin. Give the column in kelvin, under a heading that ends in (K)."
        )
    return values
