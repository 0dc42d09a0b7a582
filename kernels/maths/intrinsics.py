"""LLVM operations that Numba does not expose."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

DOT_WIDTH = 8
CHEBYSHEV_PRODUCTS = 24
_VECTOR = ir.VectorType(ir.DoubleType(), DOT_WIDTH)


def _bitcast(source: Any, target: Any) -> Any:
    def typer(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


def _splat(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * DOT_WIDTH)


def _emit_fma(builder: Any, *operands: Any) -> Any:
    kind = operands[0].type
    name = f"llvm.fma.v{DOT_WIDTH}f64" if kind == _VECTOR else "llvm.fma.f64"
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(kind, [kind] * 3), name
    )
    return builder.call(function, operands)


def _fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c with one rounding, on every CPU."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _emit_fma(builder, *arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


def _polynomial(typing_context: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule, unrolled; the constant coefficient comes first."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = [builder.extract_value(arguments[1], i) for i in range(len(coefficients))]
        total = terms.pop()
        for term in reversed(terms):
            total = _emit_fma(builder, total, arguments[0], term)
        return total

    return types.float64(types.float64, coefficients), generate


def _select(typing_context: Any, condition: Any, yes: Any, no: Any) -> Any:
    """A choice between two floats that cannot become a branch in Numba's own passes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return types.float64(types.boolean, types.float64, types.float64), generate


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
to_bits: Callable[[float], int] = _bitcast(types.float64, types.int64)
from_bits: Callable[[Any], float] = _bitcast(types.int64, types.float64)
fma = cast(Callable[[float, float, float], float], intrinsic(_fma))
polynomial = cast(Callable[[float, tuple[float, ...]], float], intrinsic(_polynomial))
select = cast(Callable[[Any, float, float], float], intrinsic(_select))
