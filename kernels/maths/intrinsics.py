"""LLVM operations that Numba does not expose: on `Lanes`, and sums in a fixed order."""

from collections.abc import Callable, Sequence
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..compiling.lanes import FLOAT, WORD, Lanes, Real, aligned, elementary

DOT_WIDTH = 8
CHEBYSHEV_PRODUCTS = 24
_VECTOR = ir.VectorType(ir.DoubleType(), DOT_WIDTH)


@elementary(types.float64)
def fma(a: Real, b: Real, c: Real) -> Real:
    """a * b + c with one rounding, on every CPU."""
    a, b, c = aligned(a, b, c)
    return a.call("fma", b, c)


@elementary(types.float64, types.boolean, types.float64, types.float64)
def select(condition: Real, yes: Real, no: Real) -> Real:
    """A choice between two floats that cannot become a branch in Numba's own passes."""
    _, yes, no = aligned(condition.constant(0.0, FLOAT), yes, no)
    return condition.like(condition.builder.select(condition.value, yes.value, no.value))


@elementary(types.int64)
def to_bits(x: Real) -> Real:
    return x.cast(WORD)


@elementary(types.float64, types.int64)
def from_bits(bits: Real) -> Real:
    return bits.cast(FLOAT)


def polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """Horner's rule, unrolled; the constant coefficient comes first."""
    total = x.constant(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = fma(total, x, coefficient)
    return total


def _splat(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * DOT_WIDTH)


def _emit_fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return fma(*(Lanes(builder, x) for x in (a, b, c))).value


def _vectors(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.bitcast(
        context.make_array(kind)(context, builder, array).data, _VECTOR.as_pointer()
    )


def _sum_products(builder: Any, length: Any, count: int, pairs: Callable[[Any], Any]) -> list[Any]:
    """`count` sums of the products of `pairs(step)`, added in an order that no CPU changes.

    LLVM vectorises a sum by itself only if it may reorder it.
    """
    totals = [cgutils.alloca_once(builder, _VECTOR) for _ in range(count)]
    for total in totals:
        builder.store(_splat(0.0), total)
    with cgutils.for_range(builder, builder.sdiv(length, length.type(DOT_WIDTH))) as loop:
        for total, (x, y) in zip(totals, pairs(loop.index), strict=True):
            builder.store(_emit_fma(builder, x, y, builder.load(total)), total)
    sums = []
    for total in totals:
        parts = [
            builder.extract_element(builder.load(total), ir.IntType(32)(i))
            for i in range(DOT_WIDTH)
        ]
        while len(parts) > 1:
            parts = [builder.fadd(*pair) for pair in zip(parts[::2], parts[1::2], strict=True)]
        sums.append(parts[0])
    return sums


def _dot(typing_context: Any, a: Any, b: Any, length: Any) -> Any:
    """The dot product of two contiguous arrays, whose `length` is a multiple of DOT_WIDTH."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        starts = [_vectors(context, builder, signature.args[i], arguments[i]) for i in (0, 1)]

        def pairs(step: Any) -> Any:
            yield [builder.load(builder.gep(start, [step]), align=8) for start in starts]

        return _sum_products(builder, arguments[2], 1, pairs)[0]

    return (types.float64(a, b, types.int64), generate) if a.layout == b.layout == "C" else None


def _chebyshev_products(typing_context: Any, x: Any, length: Any) -> Any:
    """The sums of T0 T1, T1 T1, T1 T2, T2 T2 and so on, in registers. `length` is as in `dot`."""
    result = types.UniTuple(types.float64, CHEBYSHEV_PRODUCTS)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = _vectors(context, builder, x, arguments[0])

        def pairs(step: Any) -> Any:
            before, now = _splat(1.0), builder.load(builder.gep(start, [step]), align=8)
            twice = builder.fadd(now, now)
            for _ in range(CHEBYSHEV_PRODUCTS // 2):
                yield from ((before, now), (now, now))
                before, now = now, _emit_fma(builder, twice, now, builder.fneg(before))

        sums = _sum_products(builder, arguments[1], CHEBYSHEV_PRODUCTS, pairs)
        return context.make_tuple(builder, result, sums)

    return (result(x, types.int64), generate) if x.layout == "C" else None


chebyshev_products = cast(Callable[[Any, int], tuple[float, ...]], intrinsic(_chebyshev_products))
dot = cast(Callable[[Any, Any, int], float], intrinsic(_dot))
