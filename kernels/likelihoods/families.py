"""One component's contribution to a block of rows, in logarithms throughout."""

import math

from ..arrays import Floats
from ..compiling.jit import inline, routine
from ..maths.intrinsics import select
from ..maths.normal import log_normal_tails
from ..maths.vmath import exp, log, one_minus_exp
from .gamma import gamma_constant, gamma_log_density, gamma_log_tails
from .structures import END, EXACT, FAR_LEFT, FLOOR, START, SURVIVOR, Form

Shape = tuple[float, float, float]
"""A component's LOCATION, SHAPE and ONSET."""

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_LARGEST_Z = 200.0  # keeps exp(z), and its square, finite
_Z, _LOG_SLOPE, _LOWER, _UPPER, _LOWER_AT_START, _UPPER_AT_START = range(6)
SCRATCH_ROWS = 6


@inline
def floored(x: float) -> float:
    return select(x > FLOOR, x, FLOOR)  # NaN too


@inline
def log_failed(log_hazard: float) -> float:
    """ln(1 - exp(-H)) from ln H."""
    return select(log_hazard < -37.0, log_hazard, log(one_minus_exp(exp(log_hazard))))


@routine
def _standardise(
    form: int, shape: Shape, times: Floats, log_times: Floats, n: int, scratch: Floats
) -> None:
    """Each time's z, and ln dz/dt."""
    location, log_shape, onset = shape
    z, log_slope = scratch[_Z], scratch[_LOG_SLOPE]
    log_rate = log_shape if form == Form.WEIBULL else -log_shape
    if form == Form.GAMMA or form == Form.GAMMA_BY_MEAN:
        location, log_rate = location + (log_shape if form == Form.GAMMA else 0.0), 0.0
    rate = exp(log_rate)
    if form == Form.NORMAL:
        for i in range(n):
            z[i], log_slope[i] = (times[i] - location) * rate, log_rate
    elif onset == 0.0:
        for i in range(n):
            z[i], log_slope[i] = (log_times[i] - location) * rate, log_rate - log_times[i]
    else:
        if form == Form.LOGNORMAL:
            location = log(exp(location) - onset)
        for i in range(n):
            elapsed = select(times[i] > onset, log(times[i] - onset), FAR_LEFT)
            z[i] = (elapsed - location) * rate
            log_slope[i] = select(times[i] > onset, log_rate - elapsed, FLOOR)


@routine
def _log_density(form: int, log_shape: float, n: int, scratch: Floats, out: Floats) -> None:
    z, log_slope = scratch[_Z], scratch[_LOG_SLOPE]
    if form == Form.WEIBULL:
        for i in range(n):
            x = min(z[i], _LARGEST_Z)
            out[i] = floored(x - exp(x) + log_slope[i])
    elif form == Form.LOGNORMAL or form == Form.NORMAL:
        for i in range(n):
            out[i] = floored(log_slope[i] - 0.5 * z[i] * z[i] - _LOG_ROOT_TWO_PI)
    else:
        shape = exp(log_shape)
        constant = gamma_constant(shape)
        for i in range(n):
            out[i] = floored(gamma_log_density(z[i], shape, constant) + log_slope[i])


@routine
def _log_tails(
    form: int, log_shape: float, n: int, z: Floats, lower: Floats, upper: Floats, both: bool
) -> None:
    if form == Form.WEIBULL:
        for i in range(n):
            upper[i] = -exp(min(z[i], _LARGEST_Z))
        if both:
            for i in range(n):
                lower[i] = log_failed(z[i])
    elif form == Form.LOGNORMAL or form == Form.NORMAL:
        for i in range(n):
            below, above = log_normal_tails(z[i])
            lower[i], upper[i] = floored(below), floored(above)
    else:
        shape = exp(log_shape)
        constant = gamma_constant(shape)
        for i in range(n):
            if i and z[i] == z[i - 1]:  # padding
                lower[i], upper[i] = lower[i - 1], upper[i - 1]
            else:
                lower[i], upper[i] = gamma_log_tails(z[i], shape, constant)


@routine
def tails_at(form: int, shape: Shape, time: float, scratch: Floats) -> tuple[float, float]:
    """ln F and ln R at one time."""
    if form == Form.IMMORTAL:
        return FLOOR, 0.0
    # Numba would compile the callees again for a literal length and flag.
    times, log_times, one = scratch[_LOWER], scratch[_UPPER], len(scratch[0, :1])
    times[0], log_times[0] = time, log(time) if time > 0.0 else FAR_LEFT
    _standardise(form, shape, times, log_times, one, scratch)
    _log_tails(form, shape[1], one, scratch[_Z], scratch[_LOWER], scratch[_UPPER], one > 0)
    return scratch[_LOWER, 0], scratch[_UPPER, 0]


@routine
def component_terms(
    form: int,
    shape: Shape,
    competing: bool,
    table: Floats,
    block: tuple[int, int, int],
    terms: Floats,
    linear: Floats,
    scratch: Floats,
) -> None:
    """In a mixture, `terms` is the log of each row's density or probability.

    When components compete, it is the log of the hazard (summed over an interval), and `linear`
    is the log of the chance to last until the row starts.
    """
    kind, first, n = block
    if form == Form.IMMORTAL:
        for i in range(n):
            terms[i] = 0.0 if kind == SURVIVOR else FLOOR
        return
    z, lower, upper, log_shape = scratch[_Z], scratch[_LOWER], scratch[_UPPER], shape[1]
    _standardise(form, shape, table[END, first:], table[END + 1, first:], n, scratch)
    if kind == SURVIVOR:
        _log_tails(form, log_shape, n, z, lower, linear if competing else terms, False)
    elif kind == EXACT:
        _log_density(form, log_shape, n, scratch, terms)
        if competing:
            _log_tails(form, log_shape, n, z, lower, linear, False)
            for i in range(n):
                terms[i] -= linear[i]
    else:
        _log_tails(form, log_shape, n, z, lower, upper, not competing)
        _standardise(form, shape, table[START, first:], table[START + 1, first:], n, scratch)
        lower_start, upper_start = scratch[_LOWER_AT_START], scratch[_UPPER_AT_START]
        _log_tails(form, log_shape, n, z, lower_start, upper_start, not competing)
        if competing:
            for i in range(n):
                terms[i], linear[i] = floored(log(upper_start[i] - upper[i])), upper_start[i]
        else:
            for i in range(n):
                # Subtract within the smaller tail, where the digits are.
                early = lower[i] < upper_start[i]
                large = select(early, lower[i], upper_start[i])
                small = select(early, lower_start[i], upper[i])
                terms[i] = floored(large + log(one_minus_exp(large - small)))
