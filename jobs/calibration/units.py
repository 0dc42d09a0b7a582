"""The unit of a device's value, and columns and options converted to it."""

import re

import numpy as np

from ...errors import InputError
from ...inputs.accelerated.laws import ZERO_CELSIUS, is_difference, quantity
from ...inputs.device.device import Device, scope_of
from ...inputs.device.models import MODELS
from ...inputs.device.plausibility import COLDEST_KELVIN, temperatures
from ...inputs.tables.columns.others import OtherColumns
from ...inputs.tables.headings import parse
from ...inputs.tables.units import UNIT, Unit, split_unit
from ...inputs.values import Drawn, Value
from ...kernels.arrays import Floats
from ...kernels.formulas.formula import Formula
from .experiment import addresses_named

PERIOD = "period"
_PLAIN_UNITS = {"voltage": "V", "current": "A", "power": "W", "energy": "eV", "frequency": "Hz"}
_FAR_APART = 100


def option_value(device: Device, name: str, given: float | str, option: str) -> float:
    unit, own = _unit_of(device, name), split_unit(str(given).strip())[1]
    unit = None if own and unit and own.kind != unit.kind else unit
    return quantity(given, unit, f"{option} {name}", is_difference(name))


def column_values(device: Device, name: str, others: OtherColumns, heading: str) -> Floats:
    unit, own = _unit_of(device, name), others.unit(heading)
    if not (own and unit and unit.kind == own.kind):
        return _by_size(device, name, others, heading, own)
    values = others.numbers(heading, unit.name if unit.name in UNIT else None)
    if is_difference(name):
        return values - own.to(unit, np.zeros(1))
    if (own, unit) == (UNIT["C"], UNIT["K"]) and values.min() >= 2 * ZERO_CELSIUS:
        raise InputError(
            f"'{heading}' is at least {values.min() - ZERO_CELSIUS:g}, which is read as Celsius "
            "and looks like kelvin. Give the column in kelvin, under a heading that ends in (K)."
        )
    return values


def _by_size(
    device: Device, name: str, others: OtherColumns, heading: str, own: Unit | None
) -> Floats:
    """The file states no unit, so its value must agree in size with the one that is assumed."""
    plain = own and (device.time_unit if own.kind == "time" else _PLAIN_UNITS.get(own.kind))
    given, values = others.numbers(heading), others.numbers(heading, plain)
    sizes = [abs(size) for size in _sizes(device, name) if size]

    def apart(numbers: Floats) -> float:
        ratios = np.log(np.divide.outer(abs(numbers[numbers != 0]), sizes))
        return float(np.exp(abs(ratios).min())) if ratios.size else 1.0

    if own and parse(name).unit:
        is_doubtful = True
    elif own and own.kind == "temperature":
        is_doubtful = own.name != "C"
    elif own and own.kind == "share":
        is_doubtful = own.name == "%" and max(sizes, default=2) <= 1 < given.max()
    else:
        is_named = (own or parse(heading).aside) and "area" not in name.lower()
        is_doubtful = apart(given) < apart(values) or bool(is_named and apart(values) > _FAR_APART)
    if is_doubtful:
        raise InputError(
            f"{device.source}: it is not clear that {name} is in the unit of '{heading}'"
            + f", or in {plain}" * bool(plain and own and plain != own.name)
            + ". Give the two in one unit, and take the unit out of the heading and the cells."
        )
    return values


def _sizes(device: Device, name: str) -> list[float]:
    given = [s.values[address] for s in device.in_use for address in addresses_named(device, name)]
    sizes = [x.fixed.median_value() if isinstance(x, Drawn) and x.fixed else x for x in given]
    return [x for x in sizes if isinstance(x, float)]


def _unit_of(device: Device, name: str) -> Unit | None:
    """By its name, as temp_c; by a built-in model; or as a temperature."""
    if unit := parse(name).unit:
        return unit
    if name == PERIOD or is_difference(name):
        return UNIT[device.time_unit if name == PERIOD else "K"]
    for model in (MODELS[m.model] for m in device.mechanisms if m.model):
        if name in model.parameters and model.parameters[name][1] in ("V", "A", "%"):
            return UNIT[model.parameters[name][1]]
    own, sizes = set(addresses_named(device, name)), _sizes(device, name)
    kelvins, others = temperature_inputs(device)
    if sizes and not device.cryogenic:
        is_celsius = own & others and max(sizes) < ZERO_CELSIUS
        return UNIT["C"] if is_celsius else UNIT["K"] if min(sizes) >= COLDEST_KELVIN else None
    return UNIT["K"] if own & kelvins else UNIT["C"] if own & others else None


def temperature_inputs(device: Device) -> tuple[set[str], set[str]]:
    """The addresses that temperatures are made of: as they are, and once 273 is added."""
    waiting: list[tuple[str, Value, bool]] = [
        (scope, formula, False) for scope, formula, _ in temperatures(device)
    ]
    found: tuple[set[str], set[str]] = set(), set()
    for scope, formula, is_shifted in waiting:
        is_shifted |= isinstance(formula, Formula) and bool(
            re.search(r"\b273\b", formula.canonical)
        )
        for address in {*device.inputs_of(formula, scope).values()} - found[is_shifted]:
            found[is_shifted].add(address)
            waiting.append((scope_of(address), device.values[address], is_shifted))
    return found
