"""Damped Newton steps inside the box, from a chain's best point to the exact local optimum."""

import math

from ..annealing.annealer import INFEASIBLE
from ..arrays import Floats
from ..compiling.jit import inline, routine
from ..maths.linear import solve_positive
from ..maths.vmath import exp
from .derivatives import differentiate
from .differences import is_free
from .likelihood import log_likelihood
from .regularity import hopeless, irregularity
from .structures import SLOTS, WEIGHT, Form, Model, Rows, Verdict, Work

VANISHED = 1e-3
"""An immortal share that stands for fewer units than this is zero."""

_MAX_STEPS = 400
_LONGEST_STEP = 2.0
_LEAST_INFORMATION = 1e-4  # a standard error of 100 spreads
STEP, TRIAL = 2, 3  # rows of Work.vectors


@routine
def select_free(model: Model, rows: Rows, point: Floats, vanished: float, work: Work) -> int:
    """Lists in `work.free` the coordinates that no limit holds back, and returns their number.

    An immortal share that stands for under `vanished` units is at its limit of zero.
    """
    size = 0
    for j in range(len(point)):
        slope, k = work.gradient[j], j // SLOTS
        held = (point[j] <= model.low[j] and slope <= 0) or (
            point[j] >= model.high[j] and slope >= 0
        )
        if j % SLOTS == WEIGHT and model.forms[k] == Form.IMMORTAL:
            held |= rows.units * exp(work.log_weights[0, k]) < vanished
        if is_free(model, j) and not held:
            work.free[size] = j
            size += 1
    return size


@routine
def solve_step(work: Work, size: int, relative: float, absolute: float) -> bool:
    """The step in `unit`s, with the curvature stiffened by so much. False if it is no maximum."""
    free, unit, step = work.free, work.unit, work.vectors[STEP]
    for a in range(size):
        step[a] = work.gradient[free[a]] * unit[free[a]]
        for b in range(a + 1):
            work.matrix[a, b] = -work.hessian[free[a], free[b]] * unit[free[a]] * unit[free[b]]
        work.matrix[a, a] += relative * (abs(work.matrix[a, a]) + 1e-2) + absolute
    return solve_positive(work.matrix, step, size)


@routine
def try_step(model: Model, rows: Rows, point: Floats, size: int, limit: float, work: Work) -> float:
    step, trial, longest = work.vectors[STEP], work.vectors[TRIAL], 0.0
    for a in range(size):
        longest = max(longest, abs(step[a]))
    for j in range(len(point)):
        trial[j] = point[j]
    for a in range(size):
        j = work.free[a]
        moved = point[j] + min(1.0, limit / longest) * step[a] * work.unit[j]
        trial[j] = min(max(moved, model.low[j]), model.high[j])
    return log_likelihood(model, rows, trial, work)


@inline
def accept(point: Floats, work: Work) -> None:
    for j in range(len(point)):
        point[j] = work.vectors[TRIAL, j]


@inline
def promise(work: Work, size: int) -> float:
    """Twice the gain that the solved step predicts."""
    total = 0.0
    for a in range(size):
        total += work.vectors[STEP, a] * work.gradient[work.free[a]] * work.unit[work.free[a]]
    return total


@routine
def _climb(model: Model, rows: Rows, point: Floats, work: Work) -> int:
    damping, stalled = 1e-3, 0
    for _ in range(_MAX_STEPS):
        value = differentiate(model, rows, point, work)
        verdict = hopeless(model, rows, point, work)
        if verdict != Verdict.REGULAR:
            return verdict
        size = select_free(model, rows, point, 1e-8, work)
        tolerance = 1e-10 + 1e-14 * (rows.units + abs(value))
        if solve_step(work, size, 0.0, 1e-12) and promise(work, size) < tolerance:
            if size and try_step(model, rows, point, size, _LONGEST_STEP, work) > value - tolerance:
                accept(point, work)
            return Verdict.REGULAR.value
        reached = -math.inf
        while damping < 1e12:
            if solve_step(work, size, damping, 0.0):
                reached = try_step(model, rows, point, size, _LONGEST_STEP, work)
                if reached > value:
                    break
            damping = max(8.0 * damping, 1e-9)
        if not reached > value or stalled > 8:
            # Rounding hides any further gain: at a maximum, or on a flat ridge.
            flat = solve_step(work, size, 1e-3, 0.0) and promise(work, size) < 1e4 * tolerance
            return Verdict.REGULAR.value if flat else Verdict.NOT_CONVERGED.value
        stalled = stalled + 1 if reached - value < tolerance else 0
        damping *= 0.1
        accept(point, work)
        # Better than a parabola foretells, as on a long slope: try as far again.
        promising = reached - value > 0.6 * promise(work, size)
        if promising and try_step(model, rows, point, size, _LONGEST_STEP, work) > reached:
            accept(point, work)
    return Verdict.NOT_CONVERGED.value


@routine
def polish(model: Model, rows: Rows, point: Floats, work: Work) -> tuple[float, int]:
    """Moves `point` to its optimum; returns the log-likelihood and a Verdict.

    `work` is left holding the derivatives and the support there.
    """
    if not log_likelihood(model, rows, point, work) > -INFEASIBLE:
        return -math.inf, Verdict.INFEASIBLE.value
    verdict = _climb(model, rows, point, work)
    value = differentiate(model, rows, point, work)
    if verdict == Verdict.REGULAR or verdict == Verdict.NOT_CONVERGED:
        fault = irregularity(model, point, work)
        if fault != Verdict.REGULAR:
            return value, fault
    size = select_free(model, rows, point, VANISHED, work)
    if verdict == Verdict.REGULAR and not solve_step(work, size, -1e-8, -_LEAST_INFORMATION):
        return value, Verdict.NOT_IDENTIFIED.value
    return value, verdict
