"""The same lives in fewer operations.

Lives are mostly products of powers and exponentials, which Miner's rule inverts and sums. Written
as such a product, a life needs one exp and at most one division, and a sum gives up the factors
that its terms share. Draws get their cheaper forms too.

All of that changes last digits. So a value is rewritten only where its range rules out overflow,
and its leverage keeps the change in every result under 1e-12. Stores depend on those digits:
once released, a change to this pass is a new `Arithmetic`.
"""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

from .bounds import UNIT_INTERVAL, BoundedGraph, Range
from .graph import MAX_INSTRUCTIONS, Node, Term, constant
from .leverage import Leverage, leverages
from .operations import cost_of
from .tape import ONES, Op

_MOST_ROUNDINGS = 8000
"""A rewrite's error times its leverage, in units of 1.1e-16."""
_OWN_ROUNDINGS = 8
_LARGEST_LOGARITHM = 600
_HIGHEST_POWER = 64

Weights = dict[int, float]
"""A sum of nodes, each times a number."""


class _Product(NamedTuple):
    """coefficient * (each positive base to its power) * exp(exponent)"""

    coefficient: float
    powers: dict[Term, int]
    exponent: Weights

    def times(self, other: "_Product", sign: int = 1) -> "_Product":
        c, d = self.coefficient, other.coefficient
        return _Product(
            c * d if sign > 0 else c / d,
            _merged(self.powers, other.powers, sign),
            _merged(self.exponent, other.exponent, sign),
        )


def _merged(a: dict, b: dict, scale: float) -> dict:
    total = a | {key: a.get(key, 0) + scale * amount for key, amount in b.items()}
    return {key: amount for key, amount in total.items() if amount}


def simplified(graph: BoundedGraph, results: Sequence[Term], others: Sequence[Term]) -> list[Term]:
    """New terms for the `results`, then for the `others`, which are seldom computed."""
    given = [*results, *others]
    if len(graph.nodes) > MAX_INSTRUCTIONS // 8:
        return given

    def cost(terms: list[Term]) -> int:
        needed = graph.needed_for([term.node for term in terms[: len(results)]])
        return cost_of(graph.instruction(graph.nodes[index]) for index in needed)

    rewriter = _Rewriter(graph, results, others)
    return min(given, [rewriter.term(old) for old in given], key=cost)


class _Rewriter:
    """Each old node becomes a term, or a product or a sum that is built only if something asks."""

    def __init__(
        self, graph: BoundedGraph, results: Sequence[Term], others: Sequence[Term]
    ) -> None:
        self._graph = graph
        self._terms: dict[int, Term] = {ONES: Term(ONES)}
        self._products: dict[int, _Product] = {}
        self._sums: dict[int, Weights] = {}
        self._readers = collections.Counter({term.node for term in results})
        for index in graph.needed_for([term.node for term in results]):
            self._readers.update({term.node for term in graph.nodes[index].operands})
        order = graph.needed_for([term.node for term in (*results, *others)])
        self._leverage = leverages(graph, order, [*results, *others])
        for index in order:
            self._rewrite(index, graph.nodes[index], self._leverage.get(index, Leverage()))

    def term(self, old: Term) -> Term:
        if old.node not in self._terms:
            self._terms[old.node] = self._built(self._products[old.node])
        new = self._terms[old.node]
        return Term(new.node, new.factor * old.factor)

    def _rewrite(self, index: int, node: Node, leverage: Leverage) -> None:
        weights = self._as_sum(node)
        if weights is not None and leverage.absolute * self._size(weights) < _MOST_ROUNDINGS:
            self._sums[index] = weights
        is_free = self._allows(leverage, _OWN_ROUNDINGS)
        product = self._as_product(node) if is_free and self._is_tame(Term(index)) else None
        if product is not None and self._is_safe(product, leverage):
            self._products[index] = product
        elif node.operands:
            self._terms[index] = self._as_it_stands(node, leverage, is_free)
        else:
            self._terms[index] = Term(index)

    def _as_it_stands(self, node: Node, leverage: Leverage, is_free: bool) -> Term:
        graph, operands = self._graph, [self.term(term) for term in node.operands]
        is_central = self._range(operands[0]).high > 0.1
        if node.op == Op.INVERSE_NORMAL and is_central and self._allows(leverage, 16):
            return graph.apply(Op.QUICK_INVERSE_NORMAL, *operands)
        is_draw = self._range(operands[0]) == (-UNIT_INTERVAL.high, -UNIT_INTERVAL.low)
        if node.op == Op.LOG1P and is_free and is_draw:  # 1 - u is exact
            return graph.apply(Op.LOG, graph.add(constant(1), operands[0]))
        size = sum(self._range(term).largest for term in operands)
        if node.op == Op.ADD and leverage.absolute * size < _MOST_ROUNDINGS:
            return self._added(*operands)
        return graph.apply(node.op, *operands)

    @staticmethod
    def _allows(leverage: Leverage, roundings: float) -> bool:
        return leverage.relative * roundings < _MOST_ROUNDINGS

    def _range(self, term: Term) -> Range:
        return self._graph.range_of(term) or Range(-math.inf, math.inf)

    def _is_tame(self, term: Term) -> bool:
        return self._range(term).is_tame

    def _size(self, weights: Weights) -> float:
        return sum(self._range(Term(node, weight)).largest for node, weight in weights.items())

    def _is_safe(self, product: _Product, leverage: Leverage) -> bool:
        size, powers = self._size(product.exponent), product.powers.items()
        roundings = _OWN_ROUNDINGS + size + sum(abs(n) for _, n in powers)
        logarithms = [(abs(n), self._range(base)) for base, n in powers]
        size += sum(n * max(math.log(x.high), -math.log(x.low)) for n, x in logarithms)
        return (
            1e-200 < abs(product.coefficient) < 1e200
            and size + abs(math.log(abs(product.coefficient))) < _LARGEST_LOGARITHM
            and self._allows(leverage, roundings)
            and all(abs(n) <= _HIGHEST_POWER for _, n in powers)
        )

    def _atom(self, new: Term) -> _Product:
        if new.is_constant:
            return _Product(new.factor, {}, {})
        sign = 1.0 if self._range(Term(new.node)).low > 0 else -1.0
        return _Product(sign * new.factor, {Term(new.node, sign): 1}, {})

    def _product(self, old: Term) -> _Product | None:
        """A value that others read too is left whole, unless taking it apart is free."""
        found = self._products.get(old.node)
        if found and (self._readers[old.node] <= 1 or not found.powers):
            found = found._replace(coefficient=found.coefficient * old.factor)
            return found if self._is_tame(old) else None
        new = self.term(old)
        return self._atom(new) if self._is_tame(new) and self._is_tame(Term(new.node)) else None

    def _weights(self, old: Term) -> Weights:
        is_logarithm = self._graph.nodes[old.node].op == Op.LOG
        if old.node in self._sums and (self._readers[old.node] <= 1 or is_logarithm):
            return _merged({}, self._sums[old.node], old.factor)
        new = self.term(old)
        return {new.node: new.factor}

    def _as_sum(self, node: Node) -> Weights | None:
        """For use in an exponent."""
        if node.op == Op.ADD and not any(t.node in self._products for t in node.operands):
            a, b = map(self._weights, node.operands)
            return _merged(a, b, 1)
        inner = self._product(node.operands[0]) if node.op == Op.LOG else None
        if inner is None or inner.coefficient < 0:
            return None
        weights = inner.exponent
        for part in (constant(inner.coefficient), self._built(_Product(1.0, inner.powers, {}))):
            logarithm = self._graph.apply(Op.LOG, part)
            weights = _merged(weights, {logarithm.node: logarithm.factor}, 1)
        return weights

    def _as_product(self, node: Node) -> _Product | None:
        if node.op == Op.TIMES_EXP:
            a, exponent = self._product(node.operands[0]), self._weights(node.operands[1])
            return a and a.times(_Product(1.0, {}, exponent))
        if node.op not in (Op.ADD, Op.MULTIPLY, Op.DIVIDE):
            return None
        if node.op == Op.ADD and constant(0) in node.operands:
            return self._product(max(node.operands))
        a, b = map(self._product, node.operands)
        if a is None or b is None:
            return None
        if node.op != Op.ADD:
            return a.times(b, 1 if node.op == Op.MULTIPLY else -1)
        return self._factored(a, b) if a.coefficient * b.coefficient > 0 else None

    def _factored(self, a: _Product, b: _Product) -> _Product | None:
        """a + b. An exponential is taken out only if that saves one: merged, it costs nothing."""
        exponent = {node: w for node, w in a.exponent.items() if b.exponent.get(node) == w}
        common = _Product(
            1.0,
            {base: n for base, n in a.powers.items() if b.powers.get(base) == n},
            exponent if exponent in (a.exponent, b.exponent) else {},
        )
        rest = self._added(*(self._built(part.times(common, -1)) for part in (a, b)))
        return common.times(self._atom(rest)) if self._is_tame(Term(rest.node)) else None

    def _added(self, a: Term, b: Term) -> Term:
        """The multiplication by the first one's factor is free."""
        a, b = sorted((a, b), key=lambda term: (term.is_constant, abs(term.factor) == 1))
        return self._graph.apply(Op.ADD if abs(a.factor) == 1 else Op.FUSED_ADD, a, b)

    def _built(self, product: _Product) -> Term:
        graph, sides = self._graph, {True: constant(1), False: constant(1)}
        for base, n in sorted(product.powers.items()):
            sides[n > 0] = graph.multiply(sides[n > 0], self._power(base, abs(n)))
        top, bottom = sides.values()
        if product.exponent:
            total, *rest = (Term(*item) for item in sorted(product.exponent.items()))
            for term in rest:
                total = self._added(term, total)
            top = graph.apply(Op.TIMES_EXP, top, total)
        whole = top if bottom == constant(1) else graph.divide(top, bottom)
        return Term(whole.node, whole.factor * product.coefficient)

    def _power(self, base: Term, n: int) -> Term:
        if n == 1:
            return base
        half = self._power(base, n // 2)
        square = self._graph.multiply(half, half)
        return self._graph.multiply(square, base) if n % 2 else square
