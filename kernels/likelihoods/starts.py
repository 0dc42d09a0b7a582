"""Varied starting points from the data, each a function of the seed and the restart's index.

Some components split the failures into runs; the others sit on top of a tight cluster. Each is
then fitted to its failures by a line on its own probability paper.
"""

import math
from typing import NamedTuple

import numpy as np

from ..annealing.annealer import restart_draws
from ..arrays import Floats, Ints
from ..compiling.jit import inline, kernel, routine
from ..maths.normal import inverse_normal
from ..maths.vmath import exp, log, log1p, one_minus_exp
from .regularity import DOZENS, shape_limits
from .structures import LOCATION, ONSET, SHAPE, SLOTS, WEIGHT, Form, Model

_BLIND_SHARE = 0.1
_LEAST_WIDTH = 0.06  # in ln t: about three of the narrowest default sigma


class Landmarks(NamedTuple):
    """The failures in rising order; an interval stands at its middle."""

    time: Floats
    log_time: Floats
    mass: Floats
    """Steps of the empirical CDF."""
    hazard: Floats
    distinct: Floats
    """The number of distinct failures before each, and their total at the end."""


@routine
def _uniform(state: Ints) -> float:
    """`state` is the seed, the restart and a count of draws."""
    state[2] -= 1
    return restart_draws(state[0], state[1], state[2])[0]


@inline
def _below(state: Ints, limit: int) -> int:
    return int(_uniform(state) * limit)


@inline
def _log_uniform(state: Ints, low: float, high: float) -> float:
    return low * exp(_uniform(state) * log(high / low))


@routine
def _tight_window(marks: Landmarks, state: Ints) -> tuple[int, int]:
    """The winner of a small tournament among runs of failures, by density against their setting."""
    n, x, before = len(marks.time), marks.log_time, marks.distinct
    best, window = -math.inf, (0, n)
    for _ in range(int(_log_uniform(state, 1.0, 2.0 + n))):
        size = min(n, int(_log_uniform(state, 3.0, 4.0 + 0.7 * n)))
        start = min(max(_below(state, n - size + 3) - 1, 0), n - size)
        stop, margin = start + size, max(size, n // 8)
        left, right = max(start - margin, 0), min(stop + margin, n)
        inside, around = before[stop] - before[start], before[right] - before[left]
        least = _LEAST_WIDTH if inside < DOZENS else 1e-9
        width = max(x[stop - 1] - x[start], least)
        expected = around * width / max(x[right - 1] - x[left], width)
        score = inside * log(inside / expected) - inside + expected if inside > expected else 0.0
        if score > best:
            best, window = score, (start, stop)
    return window


@routine
def _cut(marks: Landmarks, state: Ints) -> int:
    """A place to split the failures: anywhere, or the widest of a few gaps."""
    n, x = len(marks.time), marks.log_time
    best, cut = -1.0, 0
    for _ in range(int(_log_uniform(state, 1.0, 6.0))):
        at = 1 + _below(state, n - 1)
        gap = x[min(at + 1, n - 1)] - x[max(at - 2, 0)]
        if gap > best:
            best, cut = gap, at
    return cut


@routine
def _share_out(marks: Landmarks, order: Ints, state: Ints, member: Floats, cuts: Ints) -> int:
    """Fills in each failure's membership; returns the component that holds the last run."""
    n = len(marks.time)
    runs = 1 + _below(state, len(order))
    cuts[0], cuts[runs] = 0, n
    for r in range(1, runs):
        cuts[r] = _cut(marks, state)
        for q in range(r, 1, -1):
            cuts[q - 1], cuts[q] = min(cuts[q - 1], cuts[q]), max(cuts[q - 1], cuts[q])
    for r in range(len(order)):
        start, stop, strength = 0, 0, 1.0
        if r < runs:
            start = max(min(cuts[r], n - 2), 0)
            stop = min(max(cuts[r + 1], start + 2), n)
        else:
            start, stop = _tight_window(marks, state)
            strength = 0.45 + 0.5 * _uniform(state)
        for i in range(start, stop):
            for k in range(len(member)):
                member[k, i] *= 1.0 - 0.999 * strength
            member[order[r], i] = strength
    return order[runs - 1]


@routine
def _fit_line(
    model: Model, k: int, marks: Landmarks, member: Floats, total: float, point: Floats
) -> None:
    """Sets LOCATION and SHAPE of a component whose failures are `member`, out of `total` mass."""
    form, at = model.forms[k], SLOTS * k
    onset = point[at + ONSET]
    seen = weight = mean_x = mean_z = xx = zz = held = 0.0
    for i in range(len(member)):
        step = member[i] * (marks.hazard[i] if model.competing else marks.mass[i])
        middle, seen = seen + 0.5 * step, seen + step
        if step > 0.0 and marks.time[i] > onset:
            failed = min(one_minus_exp(middle) if model.competing else middle / total, 1 - 1e-9)
            z = log(-log1p(-failed)) if form == Form.WEIBULL else inverse_normal(failed)
            x = marks.time[i] if form == Form.NORMAL else log(marks.time[i] - onset)
            share = member[i] * marks.mass[i]
            weight += share
            dx, dz = x - mean_x, z - mean_z
            mean_x, mean_z = mean_x + dx * share / weight, mean_z + dz * share / weight
            xx, zz = xx + share * dx * (x - mean_x), zz + share * dz * (z - mean_z)
            held += member[i] * (marks.distinct[i + 1] - marks.distinct[i])
    usual = 0.5 * abs(mean_x) + 1e-9 if form == Form.NORMAL else 0.5
    spread = math.sqrt(xx / zz) if xx > 0.0 and zz > 0.0 else usual
    is_gamma = form == Form.GAMMA or form == Form.GAMMA_BY_MEAN
    log_shape = -log(spread) if form == Form.WEIBULL else log(spread)
    if is_gamma:  # the variance of ln t is the trigamma of the shape
        log_shape = log(max(1.0 / spread**2 + 0.5 * (spread < 1.0), 1.0 / spread))
    low, high = model.low[at + SHAPE], model.high[at + SHAPE]
    if held < DOZENS:
        low, high = shape_limits(model, k, mean_x)
    log_shape = min(max(log_shape, low), high)
    if not is_gamma:
        spread = exp(-log_shape if form == Form.WEIBULL else log_shape)
    location = mean_x - spread * mean_z
    if is_gamma:
        location += min(0.5 * spread**2, spread) - (log_shape if form == Form.GAMMA else 0.0)
    elif form == Form.LOGNORMAL and onset > 0.0:
        location = log(exp(location) + onset)
    point[at + LOCATION], point[at + SHAPE] = location, log_shape


@routine
def _choose_onset(model: Model, j: int, marks: Landmarks, member: Floats, state: Ints) -> float:
    first = 0
    while first < len(member) - 1 and member[first] < 0.01:
        first += 1
    u = _uniform(state)
    share = 0.0 if u < 0.2 else 1.0 - 0.99 * _uniform(state) ** 2 - 0.01
    return min(max(share * marks.time[first], model.low[j]), model.high[j])


@routine
def _set_weights(model: Model, totals: Floats, point: Floats) -> None:
    reference = 1.0
    for k in range(len(totals)):
        if not model.pinned[k] and model.low[SLOTS * k] == model.high[SLOTS * k]:
            reference = totals[k]
    for k in range(len(totals)):
        share = min(totals[k], 0.999)
        point[SLOTS * k + WEIGHT] = log(
            share / (1.0 - share) if model.pinned[k] else totals[k] / reference
        )


@kernel
def draw_starts(
    model: Model, marks: Landmarks, box: tuple[Floats, Floats], seed: int, restarts: Ints
) -> tuple[Floats, Floats]:
    """A point for each restart, and a uniform for its temperature. A few are blind, from `box`."""
    count, n = model.count, len(marks.time)
    points, heat = np.zeros((len(restarts), SLOTS * count)), np.empty(len(restarts))
    member, totals = np.empty((count, n)), np.empty(count)
    state, cuts, order = (
        np.empty(3, np.int64),
        np.empty(count + 1, np.int64),
        np.empty(count, np.int64),
    )
    for r in range(len(restarts)):
        state[0], state[1], state[2] = seed, restarts[r], 0
        heat[r] = _uniform(state)
        _draw_start(model, marks, box, state, points[r], member, totals, cuts, order)
    return points, heat


@routine
def _draw_start(
    model: Model,
    marks: Landmarks,
    box: tuple[Floats, Floats],
    state: Ints,
    point: Floats,
    member: Floats,
    totals: Floats,
    cuts: Ints,
    order: Ints,
) -> None:
    if _uniform(state) < _BLIND_SHARE:
        for j in range(len(point)):
            point[j] = box[0][j] + _uniform(state) * (box[1][j] - box[0][j])
        return
    failing, immortal, unfailed = 0, -1, 1.0
    for k in range(len(member)):
        for i in range(len(marks.time)):
            member[k, i] = 0.0
        if model.forms[k] == Form.IMMORTAL:
            immortal = k
        else:
            other = _below(state, failing + 1)
            order[failing], order[other] = order[other] if other < failing else k, k
            failing += 1
    holder = _share_out(marks, order[:failing], state, member, cuts)
    for k in range(len(member)):
        totals[k] = 1e-12
        for i in range(len(marks.time)):
            totals[k] += member[k, i] * marks.mass[i]
        unfailed -= totals[k]
    unfailed = max(unfailed, 1e-9)
    if _uniform(state) < 0.35:
        holder = order[_below(state, failing)]
    # The survivors belong mostly to one component, but any may have a few.
    for k in order[:failing]:
        some = min(totals[k] * _log_uniform(state, 0.01, 3.0), 0.5 * unfailed)
        if _uniform(state) < 0.3:
            totals[k], unfailed = totals[k] + some, unfailed - some
    totals[holder if immortal < 0 else immortal] += unfailed
    for k in order[:failing]:
        point[SLOTS * k + ONSET] = _choose_onset(model, SLOTS * k + ONSET, marks, member[k], state)
        _fit_line(model, k, marks, member[k], totals[k], point)
    _set_weights(model, totals, point)
    for j in range(len(point)):
        point[j] = min(max(point[j], model.low[j]), model.high[j])
