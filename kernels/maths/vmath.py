"""Branch-free elementary functions, for tapes and for the loops of Numba kernels alike.

The polynomials are Chebyshev fits (`mpmath.chebyfit`) of the remainder named beside each.
"""

import math

import numpy as np
from numba import float64

from ..arrays import Floats
from ..compiling.jit import kernel
from ..compiling.lanes import Real, elementary
from .intrinsics import fma, from_bits, polynomial, select, to_bits

# Adding this rounds a float to an integer, which then stands in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_LN2, _LN2_REST = 0.6931471805599453, 2.3190468138462996e-17
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
LEAST_NORMAL = 2.0**-1022

ORDINARY_EXP = 700.0
TRIG_LIMIT = 1e9
"""`sin` and `cos` hold up to here; callers send larger arguments to libm."""

# fmt: off
_EXP = (  # (exp(r) - 1 - r) / r**2, after the two leading ones
    1.0, 1.0, 0.5000000000000001, 0.16666666666666669, 0.04166666666662413,
    0.008333333333330062, 0.0013888888917213717, 0.00019841269863053618,
    2.4801521295954376e-05, 2.7557268459997064e-06, 2.7620088445409746e-07,
    2.510038549551032e-08,
)
_LOG = (  # (2 atanh(s) / s - 2) / s**2, in s**2
    0.666666666666667, 0.39999999999899444, 0.2857142862600327, 0.22222211130259878,
    0.18182889455674947, 0.15331710618210773, 0.14616585424888623,
)
_SIN = (  # (sin(r) / r - 1) / r**2, in r**2
    -0.16666666666666666, 0.008333333333330925, -0.00019841269836722418,
    2.755731608381636e-06, -2.5051127944014188e-08, 1.5917848524808262e-10,
)
_COS = (  # (cos(r) - 1 + r**2 / 2) / r**4, in r**2, after the two leading terms
    1.0, -0.5, 0.041666666666666664, -0.0013888888888887382, 2.480158729874307e-05,
    -2.7557317260008837e-07, 2.0876143827993133e-09, -1.1382456778061306e-11,
)
# fmt: on
_EXP_SLOPE = _EXP[1:]


def _exp_parts(x: Real) -> tuple[Real, Real]:
    rounded = fma(x, 1.0 / _LN2, _ROUNDER)
    k = rounded - _ROUNDER
    return polynomial(fma(k, -_LN2_REST, fma(k, -_LN2, x)), _EXP), to_bits(rounded)


@elementary(float64)
def ordinary_exp(x: Real) -> Real:
    """The bits of `exp` at two thirds of its cost, for |x| < ORDINARY_EXP."""
    value, k = _exp_parts(x)
    return from_bits(to_bits(value) + (k << 52))


@elementary(float64)
def exp(x: Real) -> Real:
    x = select(x > 710.0, 710.0, x)  # written so that NaN passes through
    value, k = _exp_parts(select(x < -746.0, -746.0, x))
    # 2**k goes on in two halves, so that overflow and subnormals come out right by themselves.
    half = (k + 2046) >> 1
    return value * from_bits(half << 52) * from_bits((k + 2046 - half) << 52)


def _log_scaled_down(x: Real, doublings: Real) -> Real:
    bits = to_bits(x)
    # The bias keeps the sum positive; AVX2 has no signed shift or conversion of 64-bit integers.
    biased = (bits + ((1023 << 52) - _SQRT_HALF_BITS)) >> 52
    k = from_bits(biased | 0x433 << 52) - (2.0**52 + 1023 + doublings)
    f = from_bits(bits - ((biased - 1023) << 52)) - 1.0
    s = f / (2.0 + f)
    z = s * s
    near_one = fma(-s, fma(-z, polynomial(z, _LOG), f), f)
    return fma(k, _LN2, fma(k, _LN2_REST, near_one))


@elementary(float64)
def ordinary_log(x: Real) -> Real:
    """The bits of `log`, for a finite x of at least LEAST_NORMAL."""
    return _log_scaled_down(x, 0.0)


@elementary(float64)
def log(x: Real) -> Real:
    subnormal = x < LEAST_NORMAL
    value = _log_scaled_down(select(subnormal, x * 2.0**54, x), select(subnormal, 54.0, 0.0))
    value = select(x < math.inf, value, x)
    return select(x > 0.0, value, select(x == 0.0, -math.inf, math.nan))


@elementary(float64)
def log1p(x: Real) -> Real:
    whole = 1.0 + x
    lost = (x - (whole - 1.0)) / whole
    return log(whole) + select(abs(lost) < 1.0, lost, 0.0)


@elementary(float64)
def one_minus_exp(x: Real) -> Real:
    """1 - exp(-x), with all its digits near 0."""
    return select(abs(x) < 0.34, x * polynomial(-x, _EXP_SLOPE), 1.0 - exp(-x))


@elementary(float64)
def power(x: Real, y: Real) -> Real:
    """x ** y with IEEE's special cases. The error grows as |y ln x| units in the last place."""
    size = exp(y * log(abs(x)))
    size = select((y == 0.0) | (x == 1.0) | ((x == -1.0) & (abs(y) == math.inf)), 1.0, size)
    whole = y.call("floor") == y
    odd = whole & ((0.5 * y).call("floor") != 0.5 * y)
    value = select(odd & (to_bits(x) < 0), -size, size)
    return select((x < 0.0) & (x > -math.inf) & ~whole, math.nan, value)


def _sine_after_quarter_turns(x: Real, turns: int) -> Real:
    rounded = fma(x, 2.0 / math.pi, _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(-k, _HALF_PI[2], fma(-k, _HALF_PI[1], fma(-k, _HALF_PI[0], x)))
    z = r * r
    quadrant = to_bits(rounded) + turns
    value = select((quadrant & 1) == 0, fma(r * z, polynomial(z, _SIN), r), polynomial(z, _COS))
    return from_bits(to_bits(value) ^ ((quadrant & 2) << 62))


@elementary(float64)
def sin(x: Real) -> Real:
    return _sine_after_quarter_turns(x, 0)


@elementary(float64)
def cos(x: Real) -> Real:
    return _sine_after_quarter_turns(x, 1)


@kernel
def logs(values: Floats) -> Floats:
    """Like numpy.log, whose last digit depends on the CPU."""
    out = np.empty(len(values))
    for i in range(len(values)):
        out[i] = log(values[i])
    return out


@kernel
def exps(values: Floats) -> Floats:
    out = np.empty(len(values))
    for i in range(len(values)):
        out[i] = exp(values[i])
    return out
