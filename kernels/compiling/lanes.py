"""Arithmetic that writes LLVM instructions, for one value or a vector of them.

An elementary function is plain Python over `Lanes`. Run on a vector, it becomes part of a tape's
loop; marked `@elementary`, it is also a scalar function that Numba kernels can call.
"""

from __future__ import annotations

import inspect
import struct
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

FLOAT, WORD, FLAG, INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(1), ir.IntType(32)

Real = Any
"""An argument of an elementary function: `Lanes` while it is written out, a number in Numba."""
Function = TypeVar("Function", bound=Callable[..., Any])


class _Spelt(ir.FormattedConstant):
    """llvmlite would spell a vector out lane by lane, which takes longer than compiling it."""

    def __init__(self, kind: ir.Type, text: str) -> None:
        self.type, self.constant = kind, text


def widened(element: ir.Type, width: int) -> ir.Type:
    return ir.VectorType(element, width) if width > 1 else element


def _operator(on_floats: str, on_words: str, reflected: bool = False) -> Callable[..., Lanes]:
    def apply(self: Lanes, other: Lanes | float) -> Lanes:
        a, b = aligned(other, self) if reflected else aligned(self, other)
        name = on_floats if self.element == FLOAT else on_words
        return self.like(getattr(self.builder, name)(a.value, b.value))

    return apply


def _comparison(sign: str) -> Callable[..., Lanes]:
    def apply(self: Lanes, other: Lanes | float) -> Lanes:
        a, b = aligned(self, other)
        floats = self.builder.fcmp_unordered if sign == "!=" else self.builder.fcmp_ordered
        compare = floats if self.element == FLOAT else self.builder.icmp_signed
        return self.like(compare(sign, a.value, b.value))

    return apply


class Lanes:
    """Floats, 64-bit words or flags. A number or a single lane stretches to fit a vector."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value
        self.width = getattr(value.type, "count", 1)
        self.element = value.type.element if self.width > 1 else value.type

    def like(self, value: ir.Value) -> Lanes:
        return Lanes(self.builder, value)

    def constant(self, number: float, element: ir.Type | None = None) -> Lanes:
        element = element or self.element
        if element == FLOAT:
            text = f"0x{struct.unpack('<Q', struct.pack('<d', number))[0]:016x}"
        else:
            text = str(int(number))
        text = f"splat ({element} {text})" if self.width > 1 else text
        return self.like(_Spelt(widened(element, self.width), text))

    def stretched(self, width: int) -> Lanes:
        if width == self.width:
            return self
        empty = ir.Constant(ir.VectorType(self.element, width), ir.Undefined)
        one = self.builder.insert_element(empty, self.value, INDEX(0))
        zeros = ir.Constant(ir.VectorType(INDEX, width), None)
        return self.like(self.builder.shuffle_vector(one, empty, zeros))

    def joined(self, other: Lanes) -> Lanes:
        return self.picked(range(2 * self.width), other)

    def picked(self, places: Sequence[int], other: Lanes | None = None) -> Lanes:
        """The lanes at `places`, which count on into `other`."""
        order = ir.Constant(ir.VectorType(INDEX, len(places)), list(places))
        return self.like(self.builder.shuffle_vector(self.value, (other or self).value, order))

    def cast(self, element: ir.Type) -> Lanes:
        """The same bits as another type."""
        return self.like(self.builder.bitcast(self.value, widened(element, self.width)))

    def call(self, intrinsic: str, *others: Lanes | float) -> Lanes:
        operands = aligned(self, *others)
        kind, width = operands[0].value.type, operands[0].width
        name = f"llvm.{intrinsic}.{f'v{width}' if width > 1 else ''}f64"
        module = self.builder.module
        function = module.globals.get(name) or ir.Function(
            module, ir.FunctionType(kind, [kind] * len(operands)), name
        )
        return self.like(self.builder.call(function, [x.value for x in operands]))

    def __neg__(self) -> Lanes:
        return self.like(self.builder.fneg(self.value))

    def __abs__(self) -> Lanes:
        return self.call("fabs")

    def __invert__(self) -> Lanes:
        return self ^ (1 if self.element == FLAG else -1)

    __add__, __radd__ = _operator("fadd", "add"), _operator("fadd", "add", True)
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", True)
    __mul__, __rmul__ = _operator("fmul", "mul"), _operator("fmul", "mul", True)
    __truediv__, __rtruediv__ = _operator("fdiv", ""), _operator("fdiv", "", True)
    __floordiv__ = _operator("", "udiv")
    __and__, __or__, __xor__ = _operator("", "and_"), _operator("", "or_"), _operator("", "xor")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__: Any = _comparison("==")
    __ne__: Any = _comparison("!=")


def aligned(*operands: Lanes | float) -> list[Lanes]:
    widest = max((x for x in operands if isinstance(x, Lanes)), key=lambda x: x.width)
    return [
        x.stretched(widest.width) if isinstance(x, Lanes) else widest.constant(x) for x in operands
    ]


def elementary(result: types.Type, *arguments: types.Type) -> Callable[[Function], Function]:
    """Lets Numba kernels call a function of `Lanes`. Its arguments are by default floats."""

    def register(function: Function) -> Function:
        signature = inspect.signature(function)
        kinds = arguments or (types.float64,) * len(signature.parameters)

        def typer(*given: Any) -> Any:
            return result(*kinds)

        def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
            found = function(*(Lanes(builder, value) for value in values))
            if isinstance(found, tuple):
                return context.make_tuple(builder, result, [x.value for x in found])
            return found.value

        typer.__signature__ = signature  # type: ignore[attr-defined]
        type_callable(function)(lambda context: typer)
        lower_builtin(function, *kinds)(generate)
        return function

    return register


def outlined(name: str, function: Callable[..., Lanes], *arguments: Lanes) -> Lanes:
    """`function(*arguments)`, a vector of floats, by a call to the module's one copy of it."""
    builder = arguments[0].builder
    callee = builder.module.globals.get(name)
    if callee is None:
        # The result's width is known only once the body is written.
        kinds = [x.value.type for x in arguments]
        callee = ir.Function(builder.module, ir.FunctionType(ir.VoidType(), kinds), name)
        callee.linkage, callee.calling_convention = "internal", "fastcc"
        inner = ir.IRBuilder(callee.append_basic_block())
        result = function(*(Lanes(inner, x) for x in callee.args)).value
        callee.ftype.return_type = callee.return_value.type = result.type
        inner.ret(result)
    return Lanes(builder, builder.call(callee, [x.value for x in arguments]))


def rarely(flags: Lanes, function: Callable[[Lanes], Lanes], x: Lanes, usual: Lanes) -> Lanes:
    """`function(x)` in the flagged lanes of a vector. It runs only if there are any."""
    builder = x.builder
    packed, before = builder.bitcast(flags.value, ir.IntType(flags.width)), builder.block
    with builder.if_then(builder.icmp_unsigned("!=", packed, packed.type(0)), likely=False):
        special = outlined(function.__name__, function, x)
        mended, aside = builder.select(flags.value, special.value, usual.value), builder.block
    joined = builder.phi(x.value.type)
    joined.add_incoming(usual.value, before)
    joined.add_incoming(mended, aside)
    return x.like(joined)
