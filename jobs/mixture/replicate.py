"""Synthetic repeats of a life test: new lives from a fit, seen as the real ones were."""

import numpy as np

from ...inputs.life.data import LifeData
from ...kernels.arrays import Floats, Ints
from ..shared.distribution import LifeDistribution
from ..shared.empirical import failure_steps


def replicate(data: LifeData, truth: LifeDistribution, rng: np.random.Generator) -> LifeData:
    """`data` are merged. The result is too."""
    inspected_once = not data.exact.any() and not data.start[~data.survived].any()
    if inspected_once:
        limits, units = np.where(data.survived, data.start, data.end), data.count.astype(np.int64)
    else:
        limits, units = _censoring_times(data, rng)
    chances = np.where(limits < np.inf, truth.cdf(limits), truth.cdf(1e300))
    failures = rng.binomial(units, chances)
    if inspected_once:
        start, end, count = np.zeros(len(limits)), limits, failures
    else:
        lives = truth.ppf(np.repeat(chances, failures) * rng.random(failures.sum()))
        start, end = _as_observed(data, np.maximum(lives, 1e-6 * data.end.min() * (lives <= 0)))
        count = np.ones(len(lives), np.int64)
    horizon = np.minimum(limits, np.where(data.survived, data.start, data.end).max())
    rows = np.array(
        [[*start, *horizon], [*end, *np.full(len(limits), np.inf)], [*count, *(units - failures)]]
    )
    return LifeData(*rows[:, rows[2] > 0]).merged()


def _censoring_times(data: LifeData, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Survivors keep their times; failed units get one from the censoring distribution past theirs.

    This is the conditional bootstrap of Davison and Hinkley (1997), section 3.5.
    """
    time = np.where(data.survived, data.start, data.end)
    removed = failure_steps(time, data.count * data.survived, data.count * ~data.survived)
    entering = np.bincount(
        np.searchsorted(removed.time, time[~data.survived]),
        data.count[~data.survived],
        len(removed.time) + 1,
    )
    units, waiting = np.zeros(len(entering), np.int64), 0
    for i, (_, left, at_risk) in enumerate(zip(*removed, strict=True)):
        waiting += int(entering[i])
        failed_then = (
            data.count[~data.survived & (time == removed.time[i])].sum() if entering[i] else 0
        )
        taken = rng.binomial(waiting, min(left / (at_risk - failed_then), 1.0))
        units[i], waiting = left + taken, waiting - taken
    units[-1] = waiting + entering[-1]
    return np.append(removed.time, np.inf), units


def _as_observed(data: LifeData, lives: Floats) -> tuple[Floats, Floats]:
    """A life between two read-outs is known only as that interval."""
    if not data.interval.any():
        return lives, lives
    spans = data.interval if data.exact.any() else ~data.exact
    edges = np.unique([0.0, *data.start[spans], *data.end[spans], np.inf])
    cell = np.searchsorted(edges, lives) - 1
    opened = np.searchsorted(np.sort(data.start[data.interval]), edges[:-1], side="right")
    covered = opened > np.searchsorted(np.sort(data.end[data.interval]), edges[:-1], side="right")
    hidden = covered[cell] | (not data.exact.any())
    return np.where(hidden, edges[cell], lives), np.where(hidden, edges[cell + 1], lives)
