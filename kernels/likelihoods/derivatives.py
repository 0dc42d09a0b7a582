"""The gradient and Hessian of the log-likelihood.

The chain rule through the mixture is exact. Each component's own terms are differenced, in steps
scaled to its spread, so one piece of code serves every family and kind of censoring.
"""

import math

from ..arrays import Floats
from ..compiling.jit import inline, routine
from ..maths.intrinsics import dot, select
from ..maths.vmath import exp, one_minus_exp
from .differences import differencer, is_free
from .families import component_terms
from .likelihood import (
    COMBINED,
    SPARE,
    TOTAL,
    block_of,
    combine_block,
    is_stepped,
    log_weights,
    shape_of,
)
from .structures import (
    COUNT,
    INTERVAL,
    LOCATION,
    ONSET,
    SHAPE,
    SLOTS,
    SURVIVOR,
    VOTES,
    WEIGHT,
    Form,
    Model,
    Rows,
    Work,
)

_STEP = 1e-4
_PULL, _BEND, _OWN_PULL, _MOVED_TERMS, _MOVED_LINEAR = range(SPARE + 1, SPARE + 6)
STEPS, _CURVATURES = 0, 1  # rows of Work.vectors


_add_stepped_block = differencer(combine_block)


@routine
def onset_gap(rows: Rows, onset: float) -> float:
    """The distance from an onset to the nearest failure."""
    gap = math.inf
    for edge in rows.edges:
        gap = min(gap, abs(edge - onset))
        if edge > onset:
            break
    return gap


@routine
def set_units(model: Model, rows: Rows, point: Floats, unit: Floats) -> None:
    for k in range(model.count):
        form, (location, log_shape, onset) = model.forms[k], shape_of(point, k)
        spread, shape_unit = exp(-log_shape if form == Form.WEIBULL else log_shape), 1.0
        width = spread * exp(location)
        if form == Form.LOGNORMAL and onset != 0.0:
            width = spread * (exp(location) - onset)
            spread = min(spread, 1.0) * (1.0 - onset / exp(location))
            width = min(width, exp(location) - onset)
        elif form == Form.GAMMA or form == Form.GAMMA_BY_MEAN:
            spread = exp(-0.5 * log_shape)
            shape_unit = min(spread, 1.0) if form == Form.GAMMA else 1.0
        at = SLOTS * k
        unit[at + WEIGHT], unit[at + LOCATION], unit[at + SHAPE] = 1.0, spread, shape_unit
        unit[at + ONSET] = min(width, rows.edges[-1])


@routine
def _change(
    model: Model,
    rows: Rows,
    point: Floats,
    b: int,
    k: int,
    slots: tuple[int, int],
    sign: float,
    work: Work,
) -> float:
    """The first-order effect of stepping component k along one or two of its coordinates."""
    block = block_of(rows, b)
    kind, first, n = block
    location, log_shape, onset = shape_of(point, k)
    steps = work.vectors[STEPS, SLOTS * k :]
    shape = (
        location + (sign * steps[LOCATION] if LOCATION in slots else 0.0),
        log_shape + (sign * steps[SHAPE] if SHAPE in slots else 0.0),
        onset + (sign * steps[ONSET] if ONSET in slots else 0.0),
    )
    terms, linear, change = work.rows[_MOVED_TERMS], work.rows[_MOVED_LINEAR], 0.0
    component_terms(
        model.forms[k], shape, model.competing, rows.table, block, terms, linear, work.rows
    )
    if model.competing:
        base = work.linear[k]
        for i in range(n):
            linear[i] -= base[i]
        change += dot(rows.table[COUNT, first:], linear, n)
    if not (model.competing and kind == SURVIVOR):
        base, shares = work.terms[k], work.shares[k]
        for i in range(n):
            terms[i] = select(shares[i] > 1e-100, terms[i] - base[i], 0.0)
        change += dot(work.rows[_OWN_PULL], terms, n)
    return change


@routine
def _add_component(model: Model, rows: Rows, point: Floats, b: int, k: int, work: Work) -> None:
    """Adds the terms within one component, and leaves the slopes of its rows."""
    n, at = rows.blocks[b, 2], SLOTS * k
    steps, curvatures = work.vectors[STEPS], work.vectors[_CURVATURES]
    moved, own_pull, shares, pull = (
        work.rows[_MOVED_TERMS],
        work.rows[_OWN_PULL],
        work.shares[k],
        work.rows[_PULL],
    )
    ones = work.slopes[at + WEIGHT]
    for i in range(n):
        own_pull[i], ones[i] = pull[i] * shares[i], 1.0
    work.gradient[at + WEIGHT] += dot(own_pull, ones, n)
    for j in range(at + 1, at + SLOTS):
        if not is_free(model, j):
            continue
        slope, scale = work.slopes[j], 0.5 / steps[j]
        up = _change(model, rows, point, b, k, (j - at, 0), 1.0, work)
        for i in range(n):
            slope[i] = moved[i]
        down = _change(model, rows, point, b, k, (j - at, 0), -1.0, work)
        for i in range(n):
            slope[i] = (slope[i] - moved[i]) * scale
        work.gradient[j] += (up - down) * scale
        curvatures[j] = up + down
        work.hessian[j, j] += curvatures[j] / steps[j] ** 2
        for m in range(at + 1, j):
            if is_free(model, m):
                both = _change(model, rows, point, b, k, (j - at, m - at), 1.0, work)
                both += _change(model, rows, point, b, k, (j - at, m - at), -1.0, work)
                cross = both - curvatures[j] - curvatures[m]
                work.hessian[j, m] += cross / (2.0 * steps[j] * steps[m])
    _add_products(model, work, own_pull, at, at + SLOTS, n)
    for j in range(at, at + SLOTS):
        slope = work.slopes[j]
        for i in range(n):
            slope[i] *= shares[i]


@routine
def _add_products(model: Model, work: Work, weight: Floats, start: int, stop: int, n: int) -> None:
    weighted = work.rows[SPARE]
    for j in range(start, stop):
        if j % SLOTS == WEIGHT or is_free(model, j):
            slope = work.slopes[j]
            for i in range(n):
                weighted[i] = weight[i] * slope[i]
            for m in range(start, j + 1):
                if m % SLOTS == WEIGHT or is_free(model, m):
                    work.hessian[j, m] += dot(weighted, work.slopes[m], n)


@routine
def _add_block(model: Model, rows: Rows, point: Floats, b: int, work: Work) -> None:
    kind, first, n = block_of(rows, b)
    count, pull, bend = rows.table[COUNT, first:], work.rows[_PULL], work.rows[_BEND]
    if model.competing and kind == SURVIVOR:
        moved = work.rows[_MOVED_TERMS]
        for i in range(n):
            pull[i] = bend[i] = moved[i] = 0.0
    else:
        total = work.rows[TOTAL]
        for k in range(model.count):
            shares = work.shares[k]
            for i in range(n):
                shares[i] /= total[i]
            for measure in range(2):
                work.support[measure, k] += dot(rows.table[VOTES + measure, first:], shares, n)
        for i in range(n):
            pull[i], bend[i] = count[i], -count[i]
    if model.competing and kind == INTERVAL:
        combined = work.rows[COMBINED]
        for i in range(n):
            hazard = exp(min(max(combined[i], -200.0), 200.0))
            slope = hazard * exp(-hazard) / one_minus_exp(hazard)
            pull[i], bend[i] = count[i] * slope, -count[i] * slope * (hazard + slope)
    for k in range(model.count):
        _add_component(model, rows, point, b, k, work)
    _add_products(model, work, bend, 0, len(point), n)


@inline
def _weight_slope(model: Model, weights: Floats, rest: float, k: int, m: int) -> float:
    """d ln(weight k) / d(weight coordinate m)."""
    if model.pinned[k]:
        return 1.0 - weights[m] if k == m else 0.0
    if model.pinned[m]:
        return -weights[m] * (1.0 - weights[m]) / rest
    return (k == m) - weights[m] / rest


@routine
def _to_weight_coordinates(model: Model, work: Work) -> None:
    """So far the derivatives treat each log weight as a free number."""
    size, count = SLOTS * model.count, model.count
    gradient, hessian, weights, old = (
        work.gradient,
        work.hessian,
        work.log_weights[1],
        work.vectors[_CURVATURES],
    )
    rest = rest_pull = 0.0
    for k in range(count):
        weights[k] = exp(work.log_weights[0, k])
        if not model.pinned[k]:
            rest, rest_pull = rest + weights[k], rest_pull + gradient[SLOTS * k]
    for _ in range(2):  # transform the columns, transpose, and again
        for j in range(size):
            for k in range(count):
                old[k] = hessian[j, SLOTS * k]
            for m in range(count):
                hessian[j, SLOTS * m] = 0.0
                for k in range(count):
                    hessian[j, SLOTS * m] += old[k] * _weight_slope(model, weights, rest, k, m)
        for j in range(size):
            for m in range(j):
                hessian[j, m], hessian[m, j] = hessian[m, j], hessian[j, m]
    for k in range(count):
        old[k] = gradient[SLOTS * k]
    for k in range(count):
        gradient[SLOTS * k], w = 0.0, weights[k]
        for m in range(count):
            gradient[SLOTS * k] += old[m] * _weight_slope(model, weights, rest, m, k)
            v, second = weights[m], 0.0
            if model.pinned[k] and model.pinned[m]:
                second = -rest_pull * w * (1 - w) * v * (1 - v) / rest**2
                if k == m:
                    second -= w * (1 - w) * (old[k] + rest_pull * (1 - 2 * w) / rest)
            elif not model.pinned[k] and not model.pinned[m]:
                second = rest_pull * w / rest * (v / rest - (k == m))
            hessian[SLOTS * k, SLOTS * m] += second


@routine
def differentiate(model: Model, rows: Rows, point: Floats, work: Work) -> float:
    """The log-likelihood at a feasible point; fills in `gradient`, `hessian`, `support`, `unit`."""
    log_weights(model, point, work.log_weights[0])
    set_units(model, rows, point, work.unit[:])
    steps = work.vectors[STEPS]
    for j in range(len(point)):
        steps[j], work.gradient[j] = _STEP * work.unit[j], 0.0
        work.support[j % 2, j // SLOTS] = 0.0
        if j % SLOTS == ONSET and is_free(model, j):
            steps[j] = max(min(steps[j], 1e-3 * onset_gap(rows, point[j])), 1e-5 * steps[j])
        for m in range(len(point)):
            work.hessian[j, m] = 0.0
    value = 0.0
    for b in range(len(rows.blocks)):
        if is_stepped(model, rows, b):
            value += _add_stepped_block(model, rows, point, b, steps, work)
            _, first, n = block_of(rows, b)
            for measure in range(2):
                work.support[measure, rows.blocks[b, 3]] += n * rows.table[VOTES + measure, first]
        else:
            value += combine_block(model, rows, point, b, work)
            _add_block(model, rows, point, b, work)
    for j in range(len(point)):
        for m in range(j):
            work.hessian[m, j] = work.hessian[j, m]
    if not model.competing:
        _to_weight_coordinates(model, work)
    return value
