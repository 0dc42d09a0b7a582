"""Likelihood-ratio bounds: each figure's extremes among the points that fit well enough.

Those points have a log-likelihood above a level, by their slack. A figure is pushed outward by
Newton steps on  figure + barrier * ln(slack),  with a barrier that fades (Fiacco and McCormick).
No step leaves the region, so the points that one figure reached serve all the others too: that
finds the far lobes of a mixture's region, and draws a whole band from a few pushes.
"""

import math

import numpy as np

from ..arrays import Floats
from ..compiling.jit import kernel, routine
from .derivatives import STEPS, differentiate
from .differences import differencer, is_free
from .figures import COORDINATE, FAR, figure
from .polish import STEP, TRIAL, accept, promise, select_free, solve_step, try_step
from .structures import SHAPE, SLOTS, Model, Rows, Work

_MAX_STEPS = 600
_FIRST_BARRIER, _FADING = 0.1, 0.05  # as a share of the way that the figure has come

_add_figure_derivatives = differencer(figure)


@routine
def _differentiate_figure(
    model: Model, figures: Floats, row: int, point: Floats, work: Work, own: Work
) -> float:
    for j in range(len(point)):
        own.gradient[j] = 0.0
        for m in range(j + 1):
            own.hessian[j, m] = 0.0
    return _add_figure_derivatives(model, figures, point, row, work.vectors[STEPS], own)


@routine
def _standard_error(model: Model, size: int, work: Work, own: Work) -> float:
    """The figure's, by the curvature of the likelihood, which is made positive if it is not."""
    free, damping = 0, 1e-2
    for j in range(size):
        work.gradient[j], own.unit[j] = own.gradient[j], work.gradient[j]
        if is_free(model, j):
            work.free[free] = j
            free += 1
    while damping < 1e12 and not solve_step(work, free, 0.0, damping):
        damping *= 8.0
    variance = promise(work, free)
    for j in range(size):
        work.gradient[j] = own.unit[j]
    return math.sqrt(variance)


@routine
def _to_merit(size: int, slack: float, pull: float, hold: float, work: Work, own: Work) -> None:
    """Turns the likelihood's derivatives into the merit's, on the likelihood's scale."""
    for j in range(size):
        for m in range(j + 1):
            bend = work.gradient[j] * work.gradient[m] / slack
            work.hessian[j, m] += pull * own.hessian[j, m] - bend
    for j in range(size):
        work.gradient[j] = hold * work.gradient[j] + pull * own.gradient[j]


@routine
def _rests_on_our_limit(
    model: Model, figures: Floats, row: int, point: Floats, come: float, price: float, work: Work
) -> bool:
    """Whether only a limit that keeps the arithmetic finite stops the figure."""
    for j in range(len(point)):
        slope = work.gradient[j] * price
        at_low = point[j] <= model.low[j] and model.defaulted[j] & 1 and slope < 0.0
        if at_low or (point[j] >= model.high[j] and model.defaulted[j] & 2 and slope > 0.0):
            gain = abs(slope * (1.0 if j % SLOTS == SHAPE else point[j]))
            if (figures[row, 0] == COORDINATE and figures[row, 1] == j) or gain > 0.1 * come > 0.2:
                return True
    return False


@routine
def _push(
    model: Model,
    rows: Rows,
    level: float,
    figures: Floats,
    row: int,
    sign: float,
    come: float,
    point: Floats,
    work: Work,
    own: Work,
) -> bool:
    """Moves `point` to where sign * figure is greatest; False if nothing bounds it.

    `come` is how far the figure already lies from its estimate.
    """
    trial, step, tolerance = work.vectors[TRIAL], work.vectors[STEP], figures[row, 2]
    share = _FIRST_BARRIER * (_FADING if come else 1.0)
    expected, price, damping, radius, centred = 0.0, 0.0, 0.0, 2.0, False
    for _ in range(_MAX_STEPS):
        slack = differentiate(model, rows, point, work) - level
        value = sign * _differentiate_figure(model, figures, row, point, work, own)
        if not (slack > 0.0 and (abs(value) < FAR or figures[row, 0] == COORDINATE)):
            return not value >= FAR
        is_first = not (come or expected)
        if is_first:
            expected = _standard_error(model, len(point), work, own) * math.sqrt(2.0 * slack)
            if not expected > 1e-13:
                return True
        # The price of slack outlasts a change of barrier, so that one step reaches the new centre.
        price = 0.55 * expected / slack if is_first else share * max(come, expected) / slack
        share *= _FADING if centred else 1.0
        barrier = share * max(come, expected)
        _to_merit(len(point), slack, sign / price, barrier / (slack * price), work, own)
        size, gain, moved = select_free(model, rows, point, 0.0, work), 0.0, 0.0
        while size and damping < 1e14:
            least = 1e-9
            if solve_step(work, size, 0.0, damping + 1e-12):
                left = try_step(model, rows, point, size, radius, work) - level
                if left > 0.01 * slack:
                    moved = sign * figure(model, figures, trial, row, own) - value
                    gain = moved + barrier * math.log(left / slack)
                length = 0.0
                for a in range(size):
                    length += step[a] * step[a]
                if gain > 0.0 or promise(work, size) * price < 1e-4 * barrier:
                    radius *= 2.0 if length > radius * radius else 1.0
                    break
                least = 0.5 * promise(work, size) / length * max(1.0, math.sqrt(length) / radius)
            damping = max(3.0 * damping, least)
        centred = not gain > (1e-3 if damping > 1e-6 else 0.05) * barrier
        if gain > 0.0:
            accept(point, work)
            come, damping = abs(come + moved), damping / 8.0 if damping > 1e-9 else 0.0
        else:
            damping = 0.0
        if centred and barrier < tolerance * min(1.0, max(come, 1e-3 * expected)):
            return not _rests_on_our_limit(model, figures, row, point, come, price, work)
    return False


@kernel
def figures_at(model: Model, figures: Floats, points: Floats, work: Work) -> Floats:
    values = np.empty((len(points), len(figures)))
    for row in range(len(figures)):
        for p in range(len(points)):
            values[p, row] = figure(model, figures, points[p], row, work)
    return values


@kernel
def push_all(
    model: Model,
    rows: Rows,
    level: float,
    figures: Floats,
    tasks: Floats,
    points: Floats,
    work: Work,
    own: Work,
) -> None:
    """Pushes each point by its task: a figure, a sign, and how far it has come.

    The last is set to infinity where nothing bounds the figure.
    """
    for p in range(len(points)):
        row, sign, come = int(tasks[p, 0]), tasks[p, 1], tasks[p, 2]
        if not _push(model, rows, level, figures, row, sign, come, points[p], work, own):
            tasks[p, 2] = math.inf
