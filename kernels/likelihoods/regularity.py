"""Telling an optimum from a spike.

A mixture's likelihood is unbounded, since a component can collapse onto one failure. An optimum
is regular if every component that can fail explains three failures and stays within the default
limits on its width, which give way once it holds dozens of distinct failures. A component
that stands for a known failure mode may rest on fewer than three.
"""

import math

from ..arrays import Floats
from ..compiling.jit import inline, routine
from ..maths.vmath import log
from .derivatives import onset_gap
from .differences import is_free
from .likelihood import shape_of
from .structures import ONSET, SHAPE, SLOTS, WEIGHT, Form, Model, Rows, Verdict, Work

LEAST_FAILURES = 3
DOZENS = 24
_ROUNDING = 1e-6

WEIBULL_LIMITS = (math.log(0.04), math.log(50))
SIGMA_LIMITS = (math.log(0.02), math.log(25))
GAMMA_LIMITS = (math.log(0.04), math.log(2500))


@inline
def shape_limits(model: Model, k: int, location: float) -> tuple[float, float]:
    """The limits on a SHAPE: the user's, or else the default ones."""
    j, form = SLOTS * k + SHAPE, model.forms[k]
    low, high = WEIBULL_LIMITS if form == Form.WEIBULL else GAMMA_LIMITS
    if form == Form.LOGNORMAL:
        low, high = SIGMA_LIMITS
    elif form == Form.NORMAL:
        low, high = SIGMA_LIMITS[0] + log(abs(location) + 1e-300), math.inf
    # Where the user's one limit lies beyond the other default, that default cannot hold.
    if not (model.guarded and model.defaulted[j] & 1 and low < model.high[j]):
        low = model.low[j]
    if not (model.guarded and model.defaulted[j] & 2 and high > model.low[j]):
        high = model.high[j]
    return max(low, model.low[j]), min(high, model.high[j])


@inline
def _excess(model: Model, point: Floats, k: int) -> float:
    location, log_shape, _ = shape_of(point, k)
    low, high = shape_limits(model, k, location)
    return max(low - log_shape, log_shape - high)


@routine
def _onset_is_on_a_failure(model: Model, rows: Rows, point: Floats, work: Work, k: int) -> bool:
    j = SLOTS * k + ONSET
    if not (is_free(model, j) and model.low[j] < point[j]):
        return False
    return onset_gap(rows, point[j]) < 1e-7 * min(work.unit[j], point[j])


@routine
def hopeless(model: Model, rows: Rows, point: Floats, work: Work) -> int:
    """Why a climb can be given up already, or REGULAR if it cannot."""
    for k in range(model.count):
        if model.guarded and model.forms[k] != Form.IMMORTAL:
            if _excess(model, point, k) > 0.7 and work.support[1, k] < DOZENS / 2:
                few = work.support[0, k] < LEAST_FAILURES
                return Verdict.TOO_FEW_FAILURES.value if few else Verdict.ON_DEFAULT_LIMIT.value
            if work.support[0, k] < 0.05:
                return Verdict.TOO_FEW_FAILURES.value
        if _onset_is_on_a_failure(model, rows, point, work, k):
            return Verdict.ONSET_ON_FAILURE.value
    return Verdict.REGULAR.value


@routine
def irregularity(model: Model, point: Floats, work: Work) -> int:
    for k in range(model.count):
        mixed = model.count > 1 and model.forms[k] != Form.IMMORTAL and not model.named[k]
        if mixed and work.support[0, k] < LEAST_FAILURES - _ROUNDING:
            return Verdict.TOO_FEW_FAILURES.value
    for k in range(model.count):
        if _excess(model, point, k) > 0.0 and work.support[1, k] < DOZENS:
            return Verdict.ON_DEFAULT_LIMIT.value
    for j in range(len(point)):
        at_low = point[j] <= model.low[j] and model.defaulted[j] & 1 and j % SLOTS != ONSET
        at_high = point[j] >= model.high[j] and model.defaulted[j] & 2
        if is_free(model, j) and j % SLOTS != WEIGHT and (at_low or at_high):
            return Verdict.ON_DEFAULT_LIMIT.value
    return Verdict.REGULAR.value
