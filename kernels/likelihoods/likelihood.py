"""The log-likelihood of a mixture or of competing components, vectorised over rows.

Every row has the form  sum(linear) + outer(logsumexp(log weight + term)),  where `outer` does
nothing except for competing components in an interval: there it turns hazard into probability.
A known failure mode silences the terms of the other components.
"""

import math

from ..arrays import Floats
from ..compiling.jit import inline, routine
from ..maths.intrinsics import dot
from ..maths.vmath import exp, log, log1p, ordinary_exp, ordinary_log
from .families import SCRATCH_ROWS, Shape, component_terms, log_failed
from .structures import (
    COUNT,
    FLOOR,
    INTERVAL,
    LOCATION,
    ONSET,
    SHAPE,
    SLOTS,
    SURVIVOR,
    UNKNOWN,
    WEIGHT,
    Form,
    Model,
    Rows,
    Work,
)

COMBINED, TOTAL, SPARE = range(SCRATCH_ROWS, SCRATCH_ROWS + 3)
"""Rows of `Work.rows`."""
_MOST_HAZARD_AT_ENTRY = 1e3  # beyond it a row and its late entry cancel to rounding noise


@inline
def shape_of(point: Floats, k: int) -> Shape:
    return point[SLOTS * k + LOCATION], point[SLOTS * k + SHAPE], point[SLOTS * k + ONSET]


@inline
def block_of(rows: Rows, b: int) -> tuple[int, int, int]:
    return rows.blocks[b, 0], rows.blocks[b, 1], rows.blocks[b, 2]


@inline
def is_stepped(model: Model, rows: Rows, b: int) -> bool:
    """Whether a block is the steps of one interval, in which a known competitor came first."""
    return model.competing and rows.blocks[b, 0] == INTERVAL and rows.blocks[b, 3] != UNKNOWN


@routine
def _log_incidence(model: Model, cause: int, n: int, work: Work) -> float:
    """Within a short step, failures divide as the components' hazards do."""
    failing, top, total = work.rows[SPARE], FLOOR, 0.0
    for i in range(n):
        failing[i] += work.terms[cause, i] - work.rows[COMBINED, i]
        for k in range(model.count):
            failing[i] += work.linear[k, i]
        top = max(top, failing[i])
    for i in range(n):
        total += exp(failing[i] - top)
    return top + log(total)


@routine
def log_weights(model: Model, point: Floats, out: Floats) -> bool:
    """False if the pinned weights leave no room for the rest."""
    rest, total = 1.0, 0.0
    for k in range(model.count):
        if model.competing:
            out[k] = 0.0
        elif model.pinned[k]:
            out[k] = -log1p(exp(-point[SLOTS * k + WEIGHT]))
            rest -= exp(out[k])
        else:
            total += exp(point[SLOTS * k + WEIGHT])
    if not model.competing:
        shift = log(rest / total)
        for k in range(model.count):
            if not model.pinned[k]:
                out[k] = point[SLOTS * k + WEIGHT] + shift
    return model.rest_limits[0] < rest <= model.rest_limits[1]


@routine
def combine_block(model: Model, rows: Rows, point: Floats, b: int, work: Work) -> float:
    """A block's log-likelihood. Leaves its terms, and `shares` that add up to TOTAL."""
    block = block_of(rows, b)
    kind, first, n = block
    count, cause, value = rows.table[COUNT, first:], rows.blocks[b, 3], 0.0
    for k in range(model.count):
        form, shape = model.forms[k], shape_of(point, k)
        terms, linear = work.terms[k], work.linear[k]
        component_terms(form, shape, model.competing, rows.table, block, terms, linear, work.rows)
        if model.competing:
            value += dot(count, linear, n)
        if cause != UNKNOWN and cause != k and not is_stepped(model, rows, b):
            for i in range(n):
                terms[i] = FLOOR
    if model.competing and kind == SURVIVOR:
        return value
    combined, total = work.rows[COMBINED], work.rows[TOTAL]
    for i in range(n):
        combined[i], total[i] = 2 * FLOOR, 0.0
    for k in range(model.count):
        terms, weight = work.terms[k], work.log_weights[0, k]
        for i in range(n):
            combined[i] = max(combined[i], terms[i] + weight)
    for k in range(model.count):
        terms, shares, weight = work.terms[k], work.shares[k], work.log_weights[0, k]
        for i in range(n):
            # The floor keeps subnormals, which are slow, out of all later products.
            shares[i] = ordinary_exp(max(terms[i] + weight - combined[i], -250.0))
            total[i] += shares[i]
    for i in range(n):
        combined[i] += ordinary_log(total[i])
    if model.competing and kind == INTERVAL:
        spare = work.rows[SPARE]
        for i in range(n):
            spare[i] = log_failed(combined[i])
        if cause != UNKNOWN:
            return count[0] * n * _log_incidence(model, cause, n, work)
        return value + dot(count, spare, n)
    return value + dot(count, combined, n)


@routine
def log_likelihood(model: Model, rows: Rows, point: Floats, work: Work) -> float:
    if not log_weights(model, point, work.log_weights[0]):
        return -math.inf
    for k in range(model.count):
        location, _, onset = shape_of(point, k)
        if model.forms[k] == Form.LOGNORMAL and onset != 0.0 and not exp(location) > onset:
            return -math.inf
    value = 0.0
    for b in range(len(rows.blocks)):
        part = combine_block(model, rows, point, b, work)
        if rows.blocks[b, 0] == SURVIVOR and part > _MOST_HAZARD_AT_ENTRY * rows.units:
            return -math.inf
        value += part
    return value if value < math.inf else -math.inf
