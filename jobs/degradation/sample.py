"""Each unit's drift from its own baseline, toward the limit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...inputs.accelerated.laws import Stress, check_laws, read_stress
from ...inputs.accelerated.legs import distinct
from ...inputs.accelerated.readings import Reading, Readings, read_readings
from ...inputs.arguments import SECONDS
from ...inputs.tables.account import Account
from ...inputs.tables.options import Source
from ...inputs.tables.units import unit_named
from ...kernels.arrays import Floats
from ..calibration.quick import RESERVED, units_of
from .limit import Limit, from_baselines

_TAKEN = (*RESERVED, "limit", "level", "z", "exponent", "corr", "noise")
_FEWEST_UNITS, _MOST_LEFT_OUT, _MOST_CELLS = 3, 0.25, 5_000_000
_FLATTEST = 0.04
"""As a power of time."""


@dataclass(frozen=True)
class Sample:
    """Arrays are over (unit, reading), and padded."""

    time: Floats
    drift: Floats
    """Positive toward the limit."""
    is_read: NDArray[np.bool_]
    labels: list[str]
    stresses: list[Stress]
    levels: Floats
    """Over (unit, stress)."""
    limit: float
    """With its sign."""
    measure: str
    time_unit: str
    shown_unit: str
    account: Account

    def positive(self) -> "Sample":
        """For a path on the logarithm."""
        kept = self.is_read & (self.drift > 0)
        units = np.flatnonzero(kept.any(axis=1))
        return replace(
            self,
            time=self.time[units],
            drift=np.where(kept, self.drift, 1)[units],
            is_read=kept[units],
            labels=[self.labels[unit] for unit in units],
            levels=self.levels[units],
        )


def read_sample(
    source: Source,
    reading: Reading,
    laws: Mapping[str, str],
    use: Mapping[str, float | str],
    limit: float | str,
    relative: bool,
    time_unit: str | None,
) -> Sample:
    check_laws(laws, use)
    if "area" in laws.values():
        raise InputError("--stress: area acts through the weakest link, which a drift has not.")
    given = Limit.checked(limit)
    rows = read_readings(source, reading, laws)
    stresses, levels = list[Stress](), list[Floats]()
    for heading, law in laws.items():
        taken = (*_TAKEN, *(stress.name for stress in stresses))
        stress, values = read_stress(rows.others, heading, law, use[heading], taken)
        stresses.append(stress)
        levels.append(values)
    firsts, units = _units(rows, levels)
    drift, measure, size = from_baselines(rows, units, given, relative)
    unit, shown = units_of(rows.time_unit, time_unit)
    own = unit_named(rows.time_unit or "")
    time = rows.time * (own.scale / SECONDS[unit] if own and own.kind == "time" else 1)
    present, times, drifts, is_read = _padded(rows, units, time, math.copysign(1, size) * drift)
    sample = Sample(
        times,
        drifts,
        is_read,
        [rows.labels[row] for row in firsts[present]],
        stresses,
        np.array(levels).reshape(len(levels), len(units)).T[firsts[present]],
        size,
        measure,
        unit,
        shown,
        rows.account,
    )
    _check_direction(sample)
    if not (rows.time == 0).any():
        _check_is_drift(sample)
    return sample


def _units(rows: Readings, levels: list[Floats]) -> tuple[np.ndarray, np.ndarray]:
    """Legs may number their units alike, but no unit may move from leg to leg."""
    labels, count = np.array(rows.labels), len(rows.labels)
    firsts, units = distinct([labels, *levels], count)
    kept, _ = distinct([units, rows.time], count)
    if len(kept) < count:
        row = np.setdiff1d(np.arange(count), kept)[0]
        raise InputError(
            f"{rows.account.place}: line {rows.lines[row]}: unit '{labels[row]}' has two readings "
            f"at {rows.time[row]:g}. Give each unit a name of its own, name the column that tells "
            "them apart with --stress, or keep one parameter or lot with --where."
        )
    starts, ends = np.full(len(firsts), np.inf), np.zeros(len(firsts))
    np.minimum.at(starts, units, rows.time)
    np.maximum.at(ends, units, rows.time)
    for label in labels[firsts[1:]][labels[firsts[1:]] == labels[firsts[:-1]]][:1000]:
        if starts[own := labels[firsts] == label].max() > ends[own].min():
            raise InputError(
                f"{rows.account.place}: unit '{label}' is at one stress and later at another. "
                "Give each unit one stress, the same in all its rows, the baseline's too."
            )
    return firsts, units


def _padded(
    rows: Readings, units: np.ndarray, time: Floats, drift: Floats
) -> tuple[np.ndarray, Floats, Floats, NDArray[np.bool_]]:
    order = np.lexsort([time, units])
    order = order[time[order] > 0]
    present, firsts, own, counts = np.unique(units[order], True, True, True)
    if len(present) < _FEWEST_UNITS or counts.max() < 2:
        raise InputError(
            f"{rows.account.place}: {len(present)} units were read after time 0, at most "
            f"{counts.max(initial=0)} times each. To tell units from noise, give at least "
            f"{_FEWEST_UNITS}, read at least twice."
        )
    if len(present) * counts.max() > _MOST_CELLS:
        raise InputError(f"{rows.account.place}: some units have very many readings. Thin them.")
    if unread := units.max() + 1 - len(present):
        rows.account.warn(f"{unread} units have only a baseline, and were left out.")
    place, shape = (own, np.arange(len(order)) - firsts[own]), (len(present), counts.max())
    times, drifts, is_read = np.full(shape, time.max()), np.ones(shape), np.zeros(shape, bool)
    times[place], drifts[place], is_read[place] = time[order], drift[order], True
    return present, times, drifts, is_read


def _check_direction(sample: Sample) -> None:
    if (sample.drift * sample.time)[sample.is_read].sum() <= 0:
        way = "fall" if sample.limit > 0 else "rise"
        raise InputError(
            f"{sample.account.place}: the readings {way} or stay, and so never reach --limit "
            f"{sample.limit:g}. If they fail that way, give --limit={-sample.limit:g}."
        )


def _check_is_drift(sample: Sample) -> None:
    """With no baseline, raw readings would pass for drifts that came all at once."""
    last = np.arange(len(sample.labels)), sample.is_read.sum(axis=1) - 1
    cure = "If they are raw readings, add those at time 0, or give the drift instead."
    if (sample.drift[:, 0] > abs(sample.limit)).mean() > 0.9:
        raise InputError(
            f"{sample.account.place}: nearly every unit is past --limit when first read. {cure}"
        )
    exponents = np.log(sample.drift[last] / sample.drift[:, 0]) / np.log(
        sample.time[last] / sample.time[:, 0]
    )
    if np.median(np.nan_to_num(exponents, nan=1)) < _FLATTEST:
        sample.account.warn(f"the values hardly change after the first read point. {cure}")


def for_logarithms(sample: Sample) -> Sample:
    kept, count = sample.positive(), sample.is_read.sum()
    if (lost := count - kept.is_read.sum()) > _MOST_LEFT_OUT * count or len(
        kept.labels
    ) < _FEWEST_UNITS:
        raise InputError(
            f"{sample.account.place}: {lost} of {count} readings have not drifted toward the "
            "limit, and the power path needs their logarithms. Leave out the early read points "
            "with --where, or choose another --path."
        )
    if lost:
        sample.account.warn(
            f"{lost} readings have not drifted toward the limit, so they have no logarithm and "
            "were left out. That flattens the path, and lengthens the life: leave out their whole "
            "read points with --where."
        )
    return kept
