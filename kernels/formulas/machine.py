"""The formula machine: one compiled interpreter that runs any tape, a block of lanes at a time."""

import math

import numpy as np

from ..arrays import Floats, Ints
from ..compiling.jit import inline, kernel, routine
from ..maths import vmath
from ..maths.intrinsics import fma, select
from ..maths.normal import inverse_normal
from ..maths.philox import coarse_uniforms, fine_uniforms
from .tape import LANES, Op, Tape


@inline
def _draw_uniform(out: Floats, lanes: int, seed: int, stream: int, first: int) -> None:
    for i in range(lanes // 4):
        drawn = fine_uniforms(seed, stream, first // 4 + i)
        out[4 * i], out[4 * i + 1], out[4 * i + 2], out[4 * i + 3] = drawn


@inline
def _triangular(u: float, shape: tuple[float, float, float]) -> float:
    low, mode, high = shape
    rising = u < (mode - low) / (high - low)
    rise, fall = (high - low) * (mode - low), (high - low) * (high - mode)
    root = math.sqrt(select(rising, u * rise, fma(-u, fall, fall)))
    return select(rising, low + root, high - root)


@inline
def _draw_triangular(
    out: Floats, lanes: int, seed: int, stream: int, first: int, shape: tuple[float, float, float]
) -> None:
    # One loop, so that the divider takes roots while the integer units run Philox.
    # A triangle has no tail, so coarse uniforms do, at half the cost.
    for i in range(lanes // 4):
        a, b, c, d = coarse_uniforms(seed, stream, first // 4 + i)
        out[4 * i], out[4 * i + 1] = _triangular(a, shape), _triangular(b, shape)
        out[4 * i + 2], out[4 * i + 3] = _triangular(c, shape), _triangular(d, shape)


@inline
def _times_exp(out: Floats, lanes: int, a: Floats, ka: float, b: Floats, kb: float) -> None:
    # The flag spares the special cases, and as a reduction it makes LLVM interleave the loop.
    ordinary = True
    for i in range(lanes):
        ordinary &= vmath.exp_is_ordinary(kb * b[i])
        out[i] = (ka * a[i]) * vmath.ordinary_exp(kb * b[i])
    if not ordinary:
        for i in range(lanes):
            out[i] = (ka * a[i]) * vmath.exp(kb * b[i])


@inline
def _log(out: Floats, lanes: int, a: Floats, ka: float) -> None:
    ordinary = True
    for i in range(lanes):
        ordinary &= vmath.log_is_ordinary(ka * a[i])
        out[i] = vmath.ordinary_log(ka * a[i])
    if not ordinary:
        for i in range(lanes):
            out[i] = vmath.log(ka * a[i])


@inline
def _trigonometry(op: int, out: Floats, lanes: int, a: Floats, ka: float) -> None:
    huge = False
    for i in range(lanes):
        huge |= abs(ka * a[i]) > vmath.TRIG_LIMIT
    if op == Op.SIN:
        for i in range(lanes):
            out[i] = vmath.sin(ka * a[i])
    else:
        for i in range(lanes):
            out[i] = vmath.cos(ka * a[i])
    if huge:
        for i in range(lanes):
            x = ka * a[i]
            if abs(x) > vmath.TRIG_LIMIT:
                out[i] = math.sin(x) if op == Op.SIN else math.cos(x)


@inline
def _one_operand(op: int, out: Floats, lanes: int, a: Floats, ka: float) -> None:
    if op == Op.LOG:
        _log(out, lanes, a, ka)
    elif op == Op.LOG1P:
        for i in range(lanes):
            out[i] = vmath.log1p(ka * a[i])
    elif op == Op.SQRT:
        for i in range(lanes):
            out[i] = math.sqrt(ka * a[i])
    elif op == Op.CEILING:
        for i in range(lanes):
            out[i] = np.ceil(ka * a[i])
    elif op == Op.ABS:
        for i in range(lanes):
            out[i] = abs(ka * a[i])
    elif op == Op.INVERSE_NORMAL:
        for i in range(lanes):
            out[i] = inverse_normal(ka * a[i])
    else:
        _trigonometry(op, out, lanes, a, ka)


@inline
def _two_operands(
    op: int, out: Floats, lanes: int, a: Floats, ka: float, b: Floats, kb: float
) -> bool:
    """False if `op` is not one of these. Comparisons pass NaN on, so that none is ever hidden."""
    if op == Op.MULTIPLY:
        for i in range(lanes):
            out[i] = (ka * a[i]) * (kb * b[i])
    elif op == Op.ADD:
        for i in range(lanes):
            out[i] = ka * a[i] + kb * b[i]
    elif op == Op.DIVIDE:
        for i in range(lanes):
            out[i] = (ka * a[i]) / (kb * b[i])
    elif op == Op.TIMES_EXP:
        _times_exp(out, lanes, a, ka, b, kb)
    elif op == Op.POWER:
        for i in range(lanes):
            out[i] = vmath.power(ka * a[i], kb * b[i])
    elif op == Op.MIN:
        for i in range(lanes):
            x, y = ka * a[i], kb * b[i]
            out[i] = select((x < y) | (x != x), x, y)
    elif op == Op.MAX:
        for i in range(lanes):
            x, y = ka * a[i], kb * b[i]
            out[i] = select((x > y) | (x != x), x, y)
    elif op == Op.LESS:
        for i in range(lanes):
            x, y = ka * a[i], kb * b[i]
            out[i] = select(x < y, 1.0, select(x >= y, 0.0, math.nan))
    elif op == Op.LESS_EQUAL:
        for i in range(lanes):
            x, y = ka * a[i], kb * b[i]
            out[i] = select(x <= y, 1.0, select(x > y, 0.0, math.nan))
    else:
        return False
    return True


@routine
def run_block(
    code: Ints,
    factors: Floats,
    registers: Floats,
    lanes: int,
    inputs: Floats,
    seed: int,
    first: int,
) -> None:
    """Run a tape for devices (or columns of `inputs`) `first` to `first + lanes`.

    Draws come in fours: for a tape that draws, `first` and `lanes` must be multiples of 4.
    """
    for step in range(len(code)):
        op, source = code[step, 0], code[step, 2]
        out = registers[code[step, 1]]
        ka, kb, kc = factors[step, 0], factors[step, 1], factors[step, 2]
        if op == Op.TRIANGULAR:
            _draw_triangular(out, lanes, seed, source, first, (ka, kb, kc))
        elif op == Op.UNIFORM:
            _draw_uniform(out, lanes, seed, source, first)
        elif op == Op.INPUT:
            given = inputs[source, first : first + lanes]
            for i in range(len(given)):
                out[i] = given[i]
        elif op == Op.WHERE:
            a, b, c = registers[source], registers[code[step, 3]], registers[code[step, 4]]
            for i in range(lanes):
                test = ka * a[i]
                out[i] = select(test > 0.0, kb * b[i], select(test == 0.0, kc * c[i], math.nan))
        elif not _two_operands(op, out, lanes, registers[source], ka, registers[code[step, 3]], kb):
            _one_operand(op, out, lanes, registers[source], ka)


@kernel
def _evaluate(
    tape: Tape, registers: Floats, inputs: Floats, seed: int, first: int, out: Floats
) -> None:
    count = out.shape[1]
    for start in range(0, count, LANES):
        lanes = min(LANES, count - start)
        padded = lanes + -lanes % 4
        run_block(tape.code, tape.factors, registers, padded, inputs, seed, first + start)
        for row in range(len(tape.outputs)):
            values, target = registers[tape.outputs[row]], out[row, start:]
            for i in range(lanes):
                target[i] = values[i]


def evaluate(tape: Tape, inputs: Floats) -> Floats:
    """Each output (a row) for each column of `inputs`."""
    out = np.empty((len(tape.outputs), inputs.shape[1]))
    _evaluate(tape, tape.new_registers(), np.array(inputs, float, order="C"), 0, 0, out)
    return out


def sample(tape: Tape, seed: int, start: int, stop: int) -> Floats:
    """Each output (a row) for devices `start` to `stop`."""
    first = start - start % 4
    out = np.empty((len(tape.outputs), stop - first))
    _evaluate(tape, tape.new_registers(), np.empty((0, 0)), seed, first, out)
    return out[:, start - first :]
