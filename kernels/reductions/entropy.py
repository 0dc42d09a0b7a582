"""Densities of the form exp(Chebyshev series) on [-1, 1]: moments, the solver, integrals."""

import math

import numpy as np

from ..arrays import Floats
from ..compiling.jit import inline, kernel, routine
from ..maths.intrinsics import CHEBYSHEV_PRODUCTS, DOT_WIDTH, chebyshev_products, dot, fma, select
from ..maths.linear import solve_positive
from ..maths.vmath import exp, log, ordinary_log

MAX_ORDER = CHEBYSHEV_PRODUCTS
_BLOCK = 2048
_MAX_STEPS = 200
_NODES, _WEIGHTS = (tuple(values.tolist()) for values in np.polynomial.legendre.leggauss(8))


@kernel
def chebyshev_sums(values: Floats, in_log: bool, low: float, high: float) -> Floats:
    """The sums of T(0) to T(MAX_ORDER) over positive, finite values (or their logs) in a range."""
    sums, x = np.zeros(MAX_ORDER + 1), np.empty(_BLOCK)
    centre, scale = 0.5 * low + 0.5 * high, 2.0 / (high - low)
    for start in range(0, len(values), _BLOCK):
        block = values[start : start + _BLOCK]
        if in_log:
            for i in range(len(block)):
                x[i] = (ordinary_log(block[i]) - centre) * scale
        else:
            for i in range(len(block)):
                x[i] = (block[i] - centre) * scale
        padding = -len(block) % DOT_WIDTH
        for i in range(len(block), len(block) + padding):
            x[i] = 1.0  # where every product is 1
        products = chebyshev_products(x, len(block) + padding)
        for k in range(MAX_ORDER):
            sums[k + 1] += products[k] - padding
    sums[0] = len(values)
    # T(2k) and T(2k + 1) follow from the products of T(k) and T(k + 1), at half the recurrence.
    for k in range(2, MAX_ORDER + 1):
        sums[k] = 2.0 * sums[k] - sums[k % 2]
    return sums


@routine
def _normalise(series: Floats, basis: Floats, weights: Floats, density: Floats) -> float:
    """Sets `density` to each node's probability, and returns ln of the integral."""
    top = -math.inf
    for i in range(len(weights)):
        density[i] = 0.0
    for k in range(1, len(series)):
        row, coefficient = basis[k], series[k]
        for i in range(len(weights)):
            density[i] = fma(coefficient, row[i], density[i])
    for i in range(len(weights)):
        top = max(top, density[i])
    for i in range(len(weights)):
        density[i] = weights[i] * exp(max(density[i] - top, -600.0))
    total = dot(density, basis[0], len(weights))
    for i in range(len(weights)):
        density[i] *= 1.0 / total
    return top + log(total)


@inline
def _dual(series: Floats, moments: Floats, log_integral: float) -> float:
    for k in range(1, len(series)):
        log_integral -= series[k] * moments[k]
    return log_integral


@kernel
def solve_entropy(moments: Floats, basis: Floats, weights: Floats, series: Floats) -> bool:
    """Damped Newton steps from `series` to the one whose density has these Chebyshev moments.

    `basis` holds T(0) to T(2 * order) at the nodes of a quadrature rule. True if it converged;
    the constant term then normalises the density.
    """
    order = len(series) - 1
    density, fitted, trial = np.empty(len(weights)), np.empty(2 * order + 1), np.zeros(order + 1)
    matrix, step = np.empty((order, order)), np.empty(order)
    log_integral, previous = _normalise(series, basis, weights, density), math.inf
    for _ in range(_MAX_STEPS):
        for k in range(2 * order + 1):
            fitted[k] = dot(density, basis[k], len(weights))
        ridge, solved, worst = 0.0, False, 0.0
        while not solved:
            for j in range(1, order + 1):
                step[j - 1] = moments[j] - fitted[j]
                worst = max(worst, abs(step[j - 1]))
                for k in range(1, j + 1):
                    matrix[j - 1, k - 1] = (
                        0.5 * (fitted[j + k] + fitted[j - k]) - fitted[j] * fitted[k]
                    )
                matrix[j - 1, j - 1] += ridge
            solved = solve_positive(matrix, step, order)
            if not solved:
                ridge = max(100.0 * ridge, 1e-15)
                if ridge > 1.0:
                    return False
        decrement = 0.0
        for k in range(1, order + 1):
            decrement += step[k - 1] * (moments[k] - fitted[k])
        series[0] = -log_integral
        at_rounding = decrement < 1e-22 or (decrement < 1e-13 and decrement > 0.25 * previous)
        if ridge == 0.0 and worst < 1e-11 and at_rounding:
            return True
        current, length, previous = _dual(series, moments, log_integral), 1.0, decrement
        while True:
            for k in range(1, order + 1):
                trial[k] = series[k] + length * step[k - 1]
            log_integral = _normalise(trial, basis, weights, density)
            if _dual(trial, moments, log_integral) <= current - 0.1 * length * decrement + 1e-12:
                break
            length *= 0.5
            if length < 1e-12:
                return False
        for k in range(1, order + 1):
            series[k] = trial[k]
    return False


@routine
def _integral(series: Floats, low: float, high: float, scratch: Floats) -> float:
    """Gauss's rule on one short panel, with Clenshaw's recurrence across its nodes."""
    x, near, far = scratch[0], scratch[1], scratch[2]
    half, total = 0.5 * (high - low), 0.0
    for i in range(8):
        x[i], near[i], far[i] = low + half * (1.0 + _NODES[i]), 0.0, 0.0
    for k in range(len(series) - 1, 0, -1):
        for i in range(8):
            near[i], far[i] = fma(2.0 * x[i], near[i], series[k] - far[i]), near[i]
    for i in range(8):
        near[i] = exp(fma(x[i], near[i], series[0] - far[i]))
    for i in range(8):
        total += _WEIGHTS[i] * near[i]
    return total * half


@kernel
def panel_integrals(series: Floats, low: Floats, high: Floats) -> Floats:
    out, scratch = np.empty(len(low)), np.empty((3, 8))
    for i in range(len(low)):
        out[i] = _integral(series, low[i], high[i], scratch)
    return out


@kernel
def invert_panels(series: Floats, low: Floats, high: Floats, mass: Floats) -> Floats:
    """In each panel, the point up to which the integral is `mass`: Newton inside a bracket."""
    out, scratch = np.empty(len(low)), np.empty((3, 8))
    for i in range(len(low)):
        left, right, x = low[i], high[i], 0.5 * (low[i] + high[i])
        for _ in range(100):
            excess = _integral(series, low[i], x, scratch) - mass[i]
            left, right = select(excess < 0.0, x, left), select(excess < 0.0, right, x)
            # The rule's last node lies close enough to x to give the slope.
            moved = x - excess / scratch[1, 7]
            moved = select(left <= moved <= right, moved, 0.5 * (left + right))
            x, change = moved, abs(moved - x)
            if change < 3e-16:
                break
        out[i] = x
    return out
