"""The limit, and the drift that is held against it: in which unit, and from which baseline."""

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...inputs.accelerated.readings import Readings
from ...inputs.tables.headings import parse
from ...inputs.tables.units import UNIT, Unit, split_unit
from ...kernels.arrays import Floats, Ints


class Limit(NamedTuple):
    size: float
    unit: Unit | None

    @classmethod
    def checked(cls, given: float | str) -> "Limit":
        text, unit = split_unit(str(given).strip())
        try:
            size = float(text)
        except ValueError:
            size = math.nan
        if not 0 < abs(size) < math.inf:
            raise InputError(
                f"--limit is {given}. Give the drift at which a unit fails, in the unit of the "
                "readings: 5, or -0.5 for one that falls."
            )
        return cls(size, unit)


class Change(NamedTuple):
    drift: Floats
    measure: str
    limit: float
    """In the drift's unit."""


def from_baselines(rows: Readings, units: Ints, limit: Limit, relative: bool) -> Change:
    baselines, at_start = np.full(units.max() + 1, np.nan), rows.time == 0
    baselines[units[at_start]] = rows.value[at_start]
    is_raw, own = bool(np.nan_to_num(baselines).any()), parse(rows.value_name).unit
    is_percent = limit.unit == UNIT["%"] and not (own and own.kind == "share")
    relative = relative or (is_percent and (is_raw or own is not None))
    size = _in_unit(limit, UNIT["%"] if relative else own, rows)
    if not is_raw and not relative:
        if not at_start.any():
            rows.account.note("There is no reading at time 0, so each value is taken as a drift.")
        return Change(rows.value, rows.value_name, size)
    if (lacking := np.isnan(baselines[units]) | (relative & (baselines[units] == 0))).any():
        raise InputError(
            f"{rows.account.place}: unit '{rows.labels[lacking.argmax()]}' has no reading at time 0"
            f"{' other than 0' * relative}, so its drift{' in percent' * relative} is unknown. Add "
            "that, or leave it out with --where."
        )
    change, how = rows.value - baselines[units], "in percent of" if relative else "from"
    rows.account.note(
        f"The drift and the limit are the change {how} each unit's reading at time 0."
    )
    measure = f"change of {rows.value_name}".removesuffix(" of value")
    if relative:
        return Change(100 * change / abs(baselines[units]), f"{measure} (%)", size)
    if 0.5 < size / (usual := np.nanmedian(baselines)) < 3:
        rows.account.warn(
            f"--limit is a change, so a unit that starts at {usual:.4g} fails at "
            f"{usual + size:.4g}. If it fails at {size:g}, give --limit={size - usual:.4g}."
        )
    return Change(change, measure, size)


def _in_unit(limit: Limit, unit: Unit | None, rows: Readings) -> float:
    if limit.unit is None:
        return limit.size
    if unit and unit.kind == limit.unit.kind:
        return limit.size * limit.unit.scale / unit.scale
    if unit is None and limit.unit == UNIT["%"]:
        rows.account.warn("--limit is in percent, so the readings are taken to be so too.")
        return limit.size
    raise InputError(
        f"--limit is in {limit.unit.name}, and the drift in "
        f"{unit.name if unit else 'no stated unit'}. Give a plain number in the drift's unit."
    )
