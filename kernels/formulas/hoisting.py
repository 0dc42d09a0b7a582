"""Computing each part of a graph only as often as what it depends on changes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .graph import Graph, Term
from .grids import evaluate_grid
from .tape import ONES, SOURCES, Op, Tape

_WORTH_HOISTING = 50_000


class Staged(NamedTuple):
    first: Tape
    """From the slow inputs to the second's settings."""
    second: Tape


def staged(graph: Graph, outputs: Sequence[Term], slow_rows: int) -> Staged:
    """The first `slow_rows` inputs stay the same over many evaluations."""
    fast: set[int] = set()
    read = dict.fromkeys(term.node for term in outputs)
    for index in graph.needed_for([term.node for term in outputs]):
        node = graph.nodes[index]
        is_slow_input = node.op == Op.INPUT and node.source < slow_rows
        if (node.op in SOURCES and not is_slow_input) or any(t.node in fast for t in node.operands):
            fast.add(index)
            read |= dict.fromkeys(term.node for term in node.operands)
    slow = [index for index in read if index not in fast and index != ONES]
    rows = {index: row for row, index in enumerate(slow)}
    return Staged(
        graph.tape([Term(index) for index in slow]), graph.tape(outputs, rows, Op.SETTING)
    )


def evaluate_broadcast(
    graph: Graph, outputs: Sequence[Term], inputs: Sequence[Floats], shape: tuple[int, ...]
) -> Floats:
    """Each output over `shape`; input row i of the graph is `inputs[i]`, which broadcasts to it."""
    nodes, size = graph.nodes, math.prod(shape)
    if size < _WORTH_HOISTING:
        return evaluate_grid(graph.tape(outputs), inputs, shape)
    order, spans = graph.needed_for([term.node for term in outputs]), {ONES: (1,) * len(shape)}
    for index in order:
        node = nodes[index]
        parts = (
            [inputs[node.source].shape]
            if node.op == Op.INPUT
            else [spans[t.node] for t in node.operands]
        )
        spans[index] = np.broadcast_shapes(spans[ONES], *parts)
    large = [
        index
        for index in order
        if math.prod(spans[index]) > size // 8 and nodes[index].op != Op.INPUT
    ]
    read = dict.fromkeys(
        term.node for terms in (outputs, *(nodes[i].operands for i in large)) for term in terms
    )
    hoisted = [i for i in read if i != ONES and i not in large and nodes[i].op != Op.INPUT]
    tables = [evaluate_grid(graph.tape([Term(i)]), inputs, spans[i])[0] for i in hoisted]
    given = {index: len(inputs) + row for row, index in enumerate(hoisted)}
    return evaluate_grid(graph.tape(outputs, given), [*inputs, *tables], shape)
