"""Logarithms taken inside a formula, so that products become sums, which cannot overflow."""

import functools
import math
from collections.abc import Iterable

from .derivatives import plus, times
from .graph import Graph, Term, constant, negate
from .tape import Op

LOG_OF_NEVER = 2000.0
"""Stands for the logarithm of infinity, whose derivatives would be NaN."""

_PRODUCTS = (Op.MULTIPLY, Op.DIVIDE, Op.SQRT, Op.MIN, Op.MAX)


def moved_by(graph: Graph, term: Term, rows: int) -> set[int]:
    """The nodes of `term` that depend on any of the first `rows` inputs."""
    found: set[int] = set()
    for index in graph.needed_for([term.node]):
        node = graph.nodes[index]
        is_source = node.op == Op.INPUT and node.source < rows
        if is_source or any(operand.node in found for operand in node.operands):
            found.add(index)
    return found


def log_of(graph: Graph, term: Term, rows: int) -> Term:
    """Factors that depend on the first `rows` inputs are taken to be positive, each by itself."""
    moving = moved_by(graph, term, rows)

    @functools.cache
    def log(x: Term) -> Term:
        if x.is_constant and x.factor > 0:
            return constant(min(math.log(x.factor), LOG_OF_NEVER))
        if x.node not in moving or x.factor <= 0:
            return graph.apply(Op.LOG, x)
        return plus(graph, of_node(x.node), constant(math.log(x.factor)))

    def of_node(index: int) -> Term:
        op, operands = graph.nodes[index][:2]
        match op, operands:
            case Op.MULTIPLY, (a, b) if a == b:
                return times(graph, constant(2), graph.apply(Op.LOG, graph.apply(Op.ABS, a)))
            case Op.MULTIPLY, (a, b) if min(a.factor, b.factor) > 0:
                return plus(graph, log(a), log(b))
            case Op.DIVIDE, (a, b) if min(a.factor, b.factor) > 0:
                return plus(graph, log(a), negate(log(b)))
            case Op.TIMES_EXP, (a, b):
                return plus(graph, log(a), b)
            case Op.POWER, (a, b):
                return times(graph, b, log(a))
            case Op.SQRT, (a,):
                return times(graph, constant(0.5), log(a))
            case Op.WHERE, (test, a, b):
                return graph.apply(op, test, log(a), log(b))
        return graph.apply(Op.LOG, Term(index))

    return log(term)


def factors_of(graph: Graph, term: Term) -> set[int]:
    """The input rows that only scale `term`, or a product that it sums, or the x of 1 - exp(-x)."""
    found, seen, waiting = set[int](), set[int](), [term]
    while waiting:
        index = waiting.pop().node
        if not index or index in seen:
            continue
        seen.add(index)
        op, operands, source, _ = graph.nodes[index]
        if op == Op.INPUT:
            found.add(source)
        elif op in _PRODUCTS or op == Op.WHERE:
            waiting += operands[-2:]
        elif op in (Op.TIMES_EXP, Op.POWER):
            waiting.append(operands[0])
        elif op == Op.ADD:
            a, b = (graph.nodes[operand.node] for operand in operands)
            if operands[0] == constant(1) and b.op == Op.TIMES_EXP and operands[1].factor == -1:
                waiting.append(b.operands[1])
            elif Op.INPUT not in (a.op, b.op) and min(x.factor for x in operands) > 0:
                waiting += operands
    return found


def log_sum(graph: Graph, logs: Iterable[Term]) -> Term:
    """The logarithm of the sum of their exponentials."""

    def of_two(a: Term, b: Term) -> Term:
        rises, gap = graph.apply(Op.LESS, a, b), graph.subtract(a, b)
        ratio = graph.exp(graph.apply(Op.WHERE, rises, gap, negate(gap)))
        return graph.add(graph.apply(Op.WHERE, rises, b, a), graph.apply(Op.LOG1P, ratio))

    return functools.reduce(of_two, logs)
