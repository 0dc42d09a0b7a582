"""The figures that a fit reports, as functions of its point, on scales with no limits.

A table of figures has a row each: the kind, its argument, and a tolerance for its bounds.
Times are on a log scale; or, if a normal component allows negative ones, on that of asinh.
"""

import math

from ..arrays import Floats
from ..compiling.jit import inline, routine
from ..maths.vmath import exp, log, log1p
from .families import tails_at
from .likelihood import log_weights, shape_of
from .structures import FLOOR, SLOTS, Form, Model, Work

COORDINATE, LOGIT_WEIGHT, GAMMA_SCALE, LOG_HAZARD, LIFE, MEAN = range(6)
"""Their arguments: a coordinate, a component, a component, a time, ln(-ln R), and none."""
FAR = 600.0
"""A figure this far out is at the end of its range."""

_LAST_ROOT = 1  # a row of Work.vectors: the root, and the slope there
_MEAN_NODES = 128


@inline
def _is_signed(model: Model) -> bool:
    signed = False
    for k in range(model.count):
        signed |= model.forms[k] == Form.NORMAL
    return signed


@routine
def _time_at(model: Model, u: float) -> float:
    return math.sinh(u) if _is_signed(model) else exp(u)


@routine
def _log_sum(a: float, b: float) -> float:
    return max(a, b) + log1p(exp(-abs(a - b)))


@routine
def _log_hazard(model: Model, point: Floats, time: float, work: Work) -> float:
    """ln(-ln R), with its digits in both tails."""
    log_failed = log_left = FLOOR
    competing_left = 0.0
    for k in range(model.count):
        lower, upper = tails_at(model.forms[k], shape_of(point, k), time, work.rows)
        lower, upper = lower + work.log_weights[0, k], upper + work.log_weights[0, k]
        log_failed = _log_sum(log_failed, lower) if k else lower
        log_left = _log_sum(log_left, upper) if k else upper
        competing_left += upper
    if log_failed < -36.0:
        return max(log_failed, -2.0 * FAR)
    if model.competing or model.count == 1:
        return log(-competing_left)
    return log(-log1p(-exp(log_failed)) if log_failed < -0.7 else -log_left)


@routine
def _life(model: Model, point: Floats, target: float, work: Work) -> float:
    """Secant steps from the last root, inside a bracket."""
    memory = work.vectors[_LAST_ROOT]
    u, slope = memory[0], memory[1] if memory[1] > 0.0 else 1.0
    low, high, before, missed = -FAR - 1.0, FAR + 1.0, math.nan, math.inf
    for _ in range(200):
        miss = _log_hazard(model, point, _time_at(model, u), work) - target
        if 1e-7 < abs(miss - missed) < math.inf:
            slope = (miss - missed) / (u - before)
        if abs(miss) < 1e-10:
            memory[0], memory[1] = u - miss / slope, slope
            return memory[0]
        low, high = (u, high) if miss < 0.0 else (low, u)
        moved = u - miss / slope
        if not (low < moved < high and abs(miss) < 0.7 * abs(missed)):
            moved = 0.5 * (low + high)
        if moved == u:
            break
        u, before, missed = moved, u, miss
    return u


@routine
def _mean_of_first(model: Model, point: Floats, work: Work) -> float:
    """The integral of R(t), on nodes that crowd toward the end, where the steepest one rules."""
    last = log(_time_at(model, _life(model, point, 4.0, work)))
    span, total = last - log(_time_at(model, _life(model, point, 0.0, work))) + 16.0, 0.0
    for i in range(_MEAN_NODES):
        s = (i + 0.5) / _MEAN_NODES
        time = exp(last - span * s * s * s)
        total += 3.0 * s * s * time * exp(-exp(_log_hazard(model, point, time, work)))
    return total * span / _MEAN_NODES if last < FAR else math.inf


@routine
def _mean_of(model: Model, point: Floats, k: int) -> float:
    form, (location, log_shape, onset) = model.forms[k], shape_of(point, k)
    if form == Form.WEIBULL:
        return onset + exp(location + math.lgamma(1.0 + exp(-log_shape)))
    if form == Form.LOGNORMAL:
        return onset + (exp(location) - onset) * exp(0.5 * exp(2.0 * log_shape))
    if form == Form.GAMMA or form == Form.GAMMA_BY_MEAN:
        return exp(location + (log_shape if form == Form.GAMMA else 0.0))
    return location if form == Form.NORMAL else math.inf


@routine
def figure(model: Model, figures: Floats, point: Floats, row: int, work: Work) -> float:
    kind, argument, total = figures[row, 0], figures[row, 1], 0.0
    if kind == COORDINATE:
        return point[int(argument)]
    if kind == GAMMA_SCALE:
        return point[SLOTS * int(argument) + 1] - point[SLOTS * int(argument) + 2]
    if model.count > 1:
        log_weights(model, point, work.log_weights[0])
    else:
        work.log_weights[0, 0] = 0.0
    if kind == LOG_HAZARD:
        return _log_hazard(model, point, argument, work)
    if kind == LIFE:
        return _life(model, point, argument, work)
    if kind == LOGIT_WEIGHT:
        for k in range(model.count):
            total += exp(work.log_weights[0, k]) if k != argument else 0.0
        return math.inf if model.competing else work.log_weights[0, int(argument)] - log(total)
    if model.competing and model.count > 1:
        total = _mean_of_first(model, point, work)
    else:
        for k in range(model.count):
            total += exp(work.log_weights[0, k]) * _mean_of(model, point, k)
    return math.asinh(total) if _is_signed(model) else log(total)
