"""How far an error in each value of a graph can move its results: one pass, backward."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .bounds import BoundedGraph, Range
from .graph import Node, Term, constant
from .tape import Op

_ANYTHING = Range(-math.inf, math.inf)


class Leverage(NamedTuple):
    """Bounds on a result's relative change, for a relative and an absolute change of a value."""

    relative: float = math.inf
    absolute: float = math.inf


def leverages(
    graph: BoundedGraph, order: list[int], results: Sequence[Term]
) -> dict[int, Leverage]:
    """For each node of `order` that the results depend on."""
    found: dict[int, Leverage] = {}

    def add(term: Term, relative: float, absolute: float) -> None:
        span, before = graph.range_of(term) or _ANYTHING, found.get(term.node, Leverage(0, 0))
        if not term.is_constant:
            found[term.node] = Leverage(
                before.relative + min(relative, absolute * span.largest),
                before.absolute
                + abs(term.factor) * min(absolute, relative / (span.smallest or 1e-300)),
            )

    for term in results:
        add(term, *Leverage(relative=1.0))
    for index in reversed(order):
        if index in found:
            node = graph.nodes[index]
            for term, passed in zip(
                node.operands, _passed(graph, node, found[index]), strict=False
            ):
                add(term, *passed)
    return found


def _passed(graph: BoundedGraph, node: Node, own: Leverage) -> Iterator[Leverage]:
    """Each operand's leverage by way of this node."""
    spans = [graph.range_of(term) or _ANYTHING for term in node.operands]
    match node.op:
        case Op.ADD:
            cancels = min(s.low for s in spans) < 0 < max(s.high for s in spans)
            yield from [Leverage(absolute=own.absolute) if cancels else own] * 2
        case Op.MULTIPLY:
            yield from (Leverage(own.relative, own.absolute * s.largest) for s in spans[::-1])
        case Op.DIVIDE:
            yield Leverage(own.relative, own.absolute / (spans[1].smallest or 1e-300))
            yield Leverage(own.relative)
        case Op.TIMES_EXP:
            yield from (Leverage(own.relative), Leverage(absolute=own.relative))
        case Op.LOG:
            yield Leverage(own.absolute)
        case Op.LOG_NORMAL_CDF:
            yield Leverage(absolute=own.relative * (spans[0].largest + 1))
        case Op.SQRT | Op.ONE_MINUS_EXP if spans[0].low >= 0 or node.op == Op.SQRT:
            yield Leverage(own.relative)
        case Op.MIN | Op.MAX | Op.ABS:
            yield from (own, own)
        case Op.WHERE:
            yield from (Leverage(), own, own)
        case Op.LESS | Op.LESS_EQUAL if constant(0) in node.operands:
            yield from [Leverage(1.0)] * 2  # no small relative error changes a sign
        case _:
            yield from [Leverage()] * 2
