"""Estimates of the CDF that assume no distribution."""

from typing import NamedTuple

import numpy as np

from ...inputs.life.data import LifeData
from ...kernels.arrays import Floats

_TURNBULL_STEPS = 5000
_MOST_POINTS = 2000


class Steps(NamedTuple):
    time: Floats
    failed: Floats
    at_risk: Floats


def failure_steps(time: Floats, failed: Floats, survived: Floats) -> Steps:
    """Each distinct time with failures. A unit that survives to a time is still at risk then."""
    times, group = np.unique(time, return_inverse=True)
    failures, leaving = (np.bincount(group, x).astype(float) for x in (failed, failed + survived))
    at_risk = np.cumsum(leaving[::-1])[::-1]
    return Steps(times[failures > 0], failures[failures > 0], at_risk[failures > 0])


def steps_of(data: LifeData) -> Steps:
    return failure_steps(data.middle, data.count * ~data.survived, data.count * data.survived)


def kaplan_meier(steps: Steps) -> Floats:
    """The share that survives past each step."""
    return np.cumprod(1 - steps.failed / steps.at_risk, dtype=float)


def median_ranks(data: LifeData) -> tuple[Floats, Floats]:
    """Johnson's adjusted ranks in Benard's formula; tied failures are plotted at their last."""
    steps = steps_of(data)
    # Johnson's recursion has this product as its closed form.
    rank = (data.units + 1) * (1 - np.cumprod(1 - steps.failed / (steps.at_risk + 1)))
    return steps.time, (rank - 0.3) / (data.units + 0.4)


def turnbull(data: LifeData) -> tuple[Floats, Floats]:
    """Turnbull's (1976) estimate, at the end of each interval that can hold probability."""
    rows = data.merged()
    opens = np.where(rows.exact, rows.start, np.nextafter(rows.start, np.inf))
    starts, ends = np.unique(opens), np.unique(rows.end)
    # An innermost interval is an end, with a start since the end before it.
    cells = ends[np.diff(np.searchsorted(starts, ends, side="right"), prepend=0) > 0]
    first, last = np.searchsorted(cells, opens), np.searchsorted(cells, rows.end, side="right")
    mass, size = np.full(len(cells), 1 / len(cells)), len(cells) + 1
    for _ in range(min(_TURNBULL_STEPS, 50_000_000 // len(first))):
        total = np.append(0, np.cumsum(mass))
        pull = rows.count / np.maximum(total[last] - total[first], 1e-300) / rows.count.sum()
        factor = np.cumsum(np.bincount(first, pull, size) - np.bincount(last, pull, size))[:-1]
        mass *= factor
        if factor.max() < 1 + 1e-7:
            break
    held = (mass > 1e-4 / data.units) & (cells < np.inf)
    return cells[held], np.minimum(np.cumsum(mass), 1)[held]


def plotting_positions(data: LifeData) -> tuple[Floats, Floats, str]:
    has_intervals = data.interval.any()
    time, share = turnbull(data) if has_intervals else median_ranks(data)
    ends = np.geomspace(1, max(len(time), 1), _MOST_POINTS // 2).astype(int)
    kept = (
        np.unique([*(ends - 1), *(len(time) - ends)]) if len(time) > _MOST_POINTS else slice(None)
    )
    return time[kept], share[kept], "Turnbull" if has_intervals else "median ranks"
