"""The two ways to run a tape, as LLVM modules with one signature.

    run(code, steps, factors, registers, inputs, lanes, seed, first)

computes devices (or columns of `inputs`) `first` to `first + lanes`, rounded up to a whole group,
and leaves the outputs in their registers. The interpreter runs any tape, an instruction at a time
over all the lanes. A fused loop runs one tape's instructions on a group of devices at a time, and
stores nothing but outputs. It too reads its factors, so it serves a whole sweep.
"""

import contextlib
import functools
from collections.abc import Iterator, Sequence

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from ..arrays import Ints
from ..compiling.lanes import FLOAT, WORD, Lanes, outlined
from ..compiling.native import ENTRY
from ..maths import philox
from ..maths.intrinsics import fma
from .operations import COSTS, OPERATIONS, triangular
from .schedule import overlapping_order
from .tape import DRAWS, FACTORS, LANES, ONES, ROW, SOURCES, Op, Tape

GROUP = 32
"""Devices in flight. LLVM splits them over as many of the CPU's widest vectors as that takes."""

_FLOATS = FLOAT.as_pointer()
SIGNATURE = ir.FunctionType(
    ir.VoidType(), [WORD.as_pointer(), WORD, _FLOATS, _FLOATS, _FLOATS, WORD, WORD, WORD]
)
_COUNTERS = GROUP // 4
# A counter gives four devices, and draws come word by word.
_DEVICE_ORDER = np.arange(GROUP).reshape(4, _COUNTERS).T.ravel().tolist()
_DRAW_ORDER = np.argsort(_DEVICE_ORDER).tolist()
_WORTH_A_CALL = 32
"""Costlier operations are written once: the loop stays in the CPU's cache, and compiles quickly."""


class _Loop:
    """The function being written, and the group of lanes that it has reached."""

    def __init__(self) -> None:
        self.module = ir.Module()
        function = ir.Function(self.module, SIGNATURE, ENTRY)
        self.builder = builder = ir.IRBuilder(function.append_basic_block())
        self.code, self.steps, self._factors, self.registers, self.inputs, *numbers = (
            Lanes(builder, argument) for argument in function.args
        )
        self._lanes, seed, self._first = numbers
        self._at = self.word(0)
        # In memory, a key costs no arithmetic and no register.
        self._keys = Lanes(builder, builder.alloca(WORD, philox.KEYS))
        for i, key in enumerate(philox.round_keys(seed)):
            builder.store(key.value, _place(self._keys, self.word(i)))

    @contextlib.contextmanager
    def over_groups(self) -> Iterator[None]:
        limits = WORD(0), self._lanes.value, WORD(GROUP)
        with cgutils.for_range_slice(self.builder, *limits) as (at, _):
            self._at = Lanes(self.builder, at)
            yield

    def word(self, number: int) -> Lanes:
        return self._first.constant(number)

    def factors(self, step: Lanes) -> list[Lanes]:
        return [_element(self._factors, step * FACTORS + slot) for slot in range(FACTORS)]

    def _group(self, array: Lanes, row_start: Lanes) -> ir.Value:
        pointer = ir.VectorType(FLOAT, GROUP).as_pointer()
        return self.builder.bitcast(_place(array, row_start + self._at), pointer)

    def load(self, array: Lanes, row_start: Lanes) -> Lanes:
        return array.like(self.builder.load(self._group(array, row_start), align=8))

    def store(self, register: Lanes, values: Lanes) -> None:
        self.builder.store(values.value, self._group(self.registers, register * ROW), align=8)

    def draw(self, op: int, stream: Lanes, shape: Sequence[Lanes]) -> Lanes:
        arguments = self._keys, stream, (self._first + self._at) >> 2
        if op == Op.UNIFORM:
            return outlined("fine", _fine_uniforms, *arguments)
        if op == Op.SHARED_UNIFORM:
            size = stream.like(self.builder.fptosi(shape[0].value, WORD))
            return outlined(
                "shared", _shared_uniforms, *arguments[:2], self._first + self._at, size
            )
        # A triangle has no tail, so coarse uniforms do, at half the cost.
        return triangular(outlined("coarse", _coarse_uniforms, *arguments), shape)


def _place(array: Lanes, index: Lanes) -> ir.Value:
    return array.builder.gep(array.value, [index.value])


def _element(array: Lanes, index: Lanes) -> Lanes:
    return array.like(array.builder.load(_place(array, index)))


def _words(keys: Lanes, streams: Lanes, first: Lanes) -> Lanes:
    """Word 0 of a group's counters, for each stream in turn; then word 1, and so on."""
    offsets = [i % _COUNTERS for i in range(streams.width)]
    positions = first + first.like(ir.Constant(ir.VectorType(WORD, streams.width), offsets))
    loaded = [_element(keys, first.constant(i)) for i in range(philox.KEYS)]
    a, b, c, d = philox.philox(loaded, streams, positions)
    return a.joined(b).joined(c.joined(d))


def _coarse_uniforms(keys: Lanes, stream: Lanes, first: Lanes) -> Lanes:
    return philox.coarse(_words(keys, stream.stretched(_COUNTERS), first))


def _fine_uniforms(keys: Lanes, stream: Lanes, first: Lanes) -> Lanes:
    words = _words(keys, stream.stretched(_COUNTERS).joined((~stream).stretched(_COUNTERS)), first)
    places = np.arange(2 * GROUP).reshape(4, 2, _COUNTERS)
    return philox.fine(*(words.picked(places[:, i].ravel().tolist()) for i in (0, 1)))


def _shared_uniforms(keys: Lanes, stream: Lanes, first: Lanes, size: Lanes) -> Lanes:
    """Unit k, of 2 or more devices, gets the draw that device k would."""
    builder, vector = keys.builder, ir.VectorType(FLOAT, GROUP)
    draws, out = (keys.like(builder.alloca(FLOAT, GROUP)) for _ in range(2))
    whole_draws, whole_out = (builder.bitcast(x.value, vector.as_pointer()) for x in (draws, out))
    unit = first // size
    found = outlined("fine", _fine_uniforms, keys, stream, unit >> 2).picked(_DEVICE_ORDER)
    builder.store(found.value, whole_draws, align=8)
    builder.store(_element(draws, unit & 3).stretched(GROUP).value, whole_out, align=8)
    straddles = first + GROUP > (unit + 1) * size
    with builder.if_then(straddles.value), cgutils.for_range(builder, WORD(GROUP)) as lane:
        i = keys.like(lane.index)
        builder.store(_element(draws, (first + i) // size - (unit & -4)).value, _place(out, i))
    return keys.like(builder.load(whole_out, align=8)).picked(_DRAW_ORDER)


def _computed(op: int, factors: list[Lanes], operands: list[Lanes], signs: Sequence[int]) -> Lanes:
    """A sign stands for a factor that is known to be 1 or -1, and is otherwise 0."""
    scaled = [
        x if sign > 0 else -x if sign else factor * x
        for factor, x, sign in zip(factors, operands, signs, strict=False)
    ]
    if op == Op.FUSED_ADD:
        return fma(factors[0], operands[0], scaled[1])
    compute, count, cost = OPERATIONS[op]
    if cost >= _WORTH_A_CALL:
        compute = functools.partial(outlined, f"operation{op}", compute)
    return compute(*scaled[:count])


def interpreter() -> ir.Module:
    loop = _Loop()
    builder = loop.builder
    with cgutils.for_range(builder, loop.steps.value) as counter:
        step = Lanes(builder, counter.index)
        kind, target, *sources = (_element(loop.code, step * 5 + i) for i in range(5))
        factors, done = loop.factors(step), builder.append_basic_block()
        switch = builder.switch(kind.value, done)
        for op in map(int, COSTS):
            builder.position_at_end(builder.append_basic_block())
            switch.add_case(WORD(op), builder.block)
            with loop.over_groups():
                if op == Op.INPUT:
                    values = loop.load(loop.inputs, sources[0] * LANES)
                elif op == Op.SETTING:
                    values = factors[0].stretched(GROUP)
                elif op in DRAWS:
                    values = loop.draw(op, sources[0], factors).picked(_DEVICE_ORDER)
                else:
                    operands = [loop.load(loop.registers, source * ROW) for source in sources]
                    values = _computed(op, factors, operands, (0, 0, 0))
                loop.store(target, values)
            builder.branch(done)
        builder.position_at_end(done)
    builder.ret_void()
    return loop.module


def signs_of(tape: Tape) -> Ints:
    """All that a fused loop knows of the factors: which are 1 or -1."""
    factors = tape.factors[:, :3]
    is_known = (abs(factors) == 1) & ~np.isin(tape.code[:, :1], SOURCES)
    return np.where(is_known, factors, 0).astype(np.int64)


def fused(tape: Tape) -> ir.Module:
    code, signs = tape.code.tolist(), signs_of(tape).tolist()
    writer, reads = {ONES: -1}, []
    for step, (op, target, *sources) in enumerate(code):
        reads.append([] if op in SOURCES else [writer[source] for source in sources])
        writer[target] = step
    instructions = [row[0] for row in code]
    # With draws, all stays in their order, and only what comes and goes is rearranged.
    loop, draws = _Loop(), any(op in DRAWS for op in instructions)
    with loop.over_groups():
        held = {-1: loop.word(0).constant(1.0, FLOAT).stretched(GROUP)}
        for step in overlapping_order(instructions, [[i for i in r if i >= 0] for r in reads]):
            op, source, factors = code[step][0], code[step][2], loop.factors(loop.word(step))
            if op == Op.INPUT:
                given = loop.load(loop.inputs, loop.word(source * LANES))
                held[step] = given.picked(_DRAW_ORDER) if draws else given
            elif op == Op.SETTING:
                held[step] = factors[0].stretched(GROUP)
            elif op in DRAWS:
                held[step] = loop.draw(op, loop.word(source), factors)
            else:
                held[step] = _computed(op, factors, [held[i] for i in reads[step]], signs[step])
        for register in set(tape.outputs.tolist()) - {ONES}:
            values = held[writer[register]]
            loop.store(loop.word(register), values.picked(_DEVICE_ORDER) if draws else values)
    loop.builder.ret_void()
    return loop.module
