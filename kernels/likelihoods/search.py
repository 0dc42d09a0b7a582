"""The annealer and the polish, run on a likelihood."""

import math
from typing import NamedTuple

import numpy as np

from ..annealing.annealer import Chains, Schedule, advance
from ..arrays import Floats, Ints
from ..compiling.jit import inline, kernel
from ..maths.vmath import log
from .derivatives import differentiate, set_units
from .likelihood import log_likelihood
from .polish import VANISHED, polish, select_free
from .structures import SLOTS, Model, Rows, Verdict, Work

AS_IS, FROM_PLAIN, FROM_SHARE = range(3)


class Axes(NamedTuple):
    """The coordinates that chains move, and how each maps to a point's."""

    free: Ints
    scale: Ints
    """AS_IS; or the chain holds the plain value or share whose log or logit the point needs."""


@inline
def _to_point(model: Model, axes: Axes, values: Floats, chain: int, point: Floats) -> None:
    for j in range(len(point)):
        point[j] = model.low[j]
    for a in range(len(axes.free)):
        j, x = axes.free[a], values[a, chain]
        if axes.scale[a] != AS_IS:
            x = log(x if axes.scale[a] == FROM_PLAIN else x / (1.0 - x))
        point[j] = min(max(x, model.low[j]), model.high[j])


@kernel
def first_steps(model: Model, rows: Rows, points: Floats) -> Floats:
    steps = np.empty(points.shape)
    for r in range(len(points)):
        set_units(model, rows, points[r], steps[r])
    return steps


@kernel
def anneal(
    model: Model, rows: Rows, axes: Axes, chains: Chains, schedule: Schedule, seed: int, work: Work
) -> Floats:
    """Each chain's best point. The energy is minus the log-likelihood."""
    points = np.empty((len(chains.restart), SLOTS * model.count))
    going = True
    while going:
        for c in range(len(points)):
            if chains.running[c]:
                _to_point(model, axes, chains.trial, c, points[c])
                chains.trial_energy[c] = -log_likelihood(model, rows, points[c], work)
        going = advance(chains, schedule, seed)
    for c in range(len(points)):
        _to_point(model, axes, chains.best, c, points[c])
    return points


@kernel
def log_likelihoods(model: Model, rows: Rows, points: Floats, work: Work) -> Floats:
    values = np.empty(len(points))
    for r in range(len(points)):
        values[r] = log_likelihood(model, rows, points[r], work)
    return values


@kernel
def derivatives_at(model: Model, rows: Rows, point: Floats, work: Work) -> float:
    return differentiate(model, rows, point, work)


@kernel
def polish_all(model: Model, rows: Rows, points: Floats, work: Work) -> tuple[Floats, Ints, Floats]:
    """Moves each point to its optimum; returns log-likelihoods, verdicts and supports.

    `work` is left with the last point's derivatives, and its free coordinates followed by -1.
    """
    values, verdicts = np.empty(len(points)), np.empty(len(points), np.int64)
    supports = np.empty((len(points), model.count))
    for r in range(len(points)):
        values[r], verdicts[r] = polish(model, rows, points[r], work)
        for k in range(model.count):
            supports[r, k] = math.nan if verdicts[r] == Verdict.INFEASIBLE else work.support[0, k]
    if len(points):
        for a in range(select_free(model, rows, points[-1], VANISHED, work), len(work.free)):
            work.free[a] = -1
    return values, verdicts, supports
