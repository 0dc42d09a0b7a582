"""Evaluating a graph over a grid, with each part computed only over the axes that it depends on."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from .graph import Graph, Term
from .grids import evaluate_grid
from .tape import ONES, Op

_WORTH_HOISTING = 50_000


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
