"""Single LLVM operations that Numba does not expose."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

DOT_WIDTH = 8


def _bitcast(source: Any, target: Any) -> Any:
    def typer(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


def _emit_fma(builder: Any, *operands: Any) -> Any:
    double = ir.DoubleType()
    shape = ir.FunctionType(double, [double] * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fma", [double], shape), operands)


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


def _dot(typing_context: Any, a: Any, b: Any, length: Any) -> Any:
    """The dot product of two contiguous arrays, whose `length` is a multiple of DOT_WIDTH.

    LLVM vectorises a sum only if it may reorder it. This fixes the order, for every CPU.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), DOT_WIDTH)
        starts = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:2], arguments[:2], strict=True)
        ]
        total = cgutils.alloca_once(builder, vector)
        builder.store(ir.Constant(vector, [0.0] * DOT_WIDTH), total)
        steps = builder.sdiv(arguments[2], ir.Constant(arguments[2].type, DOT_WIDTH))
        with cgutils.for_range(builder, steps) as loop:
            x, y = (
                builder.load(
                    builder.gep(builder.bitcast(start, vector.as_pointer()), [loop.index]), align=8
                )
                for start in starts
            )
            builder.store(builder.fadd(builder.load(total), builder.fmul(x, y)), total)
        sums = builder.load(total)
        parts = [builder.extract_element(sums, ir.IntType(32)(i)) for i in range(DOT_WIDTH)]
        while len(parts) > 1:
            parts = [builder.fadd(*pair) for pair in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return (types.float64(a, b, types.int64), generate) if a.layout == b.layout == "C" else None


dot = cast(Callable[[Any, Any, int], float], intrinsic(_dot))
to_bits: Callable[[float], int] = _bitcast(types.float64, types.int64)
from_bits: Callable[[Any], float] = _bitcast(types.int64, types.float64)
fma = cast(Callable[[float, float, float], float], intrinsic(_fma))
polynomial = cast(Callable[[float, tuple[float, ...]], float], intrinsic(_polynomial))
select = cast(Callable[[Any, float, float], float], intrinsic(_select))
