"""The gamma distribution in logarithms, for any shape and far into both tails."""

import math

from ..compiling.jit import inline, routine
from ..maths.vmath import exp, log, log1p, one_minus_exp

_MAX_TERMS = 20_000


@routine
def gamma_constant(shape: float) -> float:
    """shape ln shape - shape - ln Gamma(shape); by Stirling's series where those would cancel."""
    if shape < 30.0:
        return shape * log(shape) - shape - math.lgamma(shape)
    r = 1.0 / (shape * shape)
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / shape
    return 0.5 * log(shape / (2.0 * math.pi)) - series


@inline
def gamma_log_density(y: float, shape: float, constant: float) -> float:
    """The density of y = ln(time / mean)."""
    return shape * (y + one_minus_exp(-min(y, 200.0))) + constant


@routine
def gamma_log_tails(y: float, shape: float, constant: float) -> tuple[float, float]:
    """ln F and ln S: a series below the mean, Lentz's continued fraction above."""
    x, front = shape * exp(min(y, 200.0)), gamma_log_density(y, shape, constant)
    if x < shape + 1.0:
        term = total = 1.0 / shape
        for n in range(1, _MAX_TERMS):
            term *= x / (shape + n)
            total += term
            if term < 1e-17 * total:
                break
        lower = min(front + log(total), -1e-300)
        return lower, log1p(-exp(lower)) if lower < -0.7 else log(one_minus_exp(-lower))
    b = x + 1.0 - shape
    c, d = 1e300, 1.0 / b
    fraction = d
    for n in range(1, _MAX_TERMS):
        numerator, b = n * (shape - n), b + 2.0
        c, d = b + numerator / c, 1.0 / (b + numerator * d)
        fraction *= c * d
        if abs(c * d - 1.0) < 3e-16:
            break
    upper = front + log(fraction)
    return log1p(-exp(upper)), upper
