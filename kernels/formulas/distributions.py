"""Distributions as graph terms. Each rises with its one uniform, so scenarios stay in step."""

import math

from .bounds import UNIT_INTERVAL, BoundedGraph
from .formula import term_of
from .graph import Graph, Term, constant, negate
from .tape import Op


def uniform(graph: Graph, name: str, low: float, high: float) -> Term:
    return _affine(graph, graph.uniform(name), high - low, low)


def loguniform(graph: Graph, name: str, low: float, high: float) -> Term:
    logarithm = uniform(graph, name, _log(graph, low), _log(graph, high))
    return _clip(graph, graph.exp(logarithm), low, high)


def triangular(graph: Graph, name: str, low: float, mode: float, high: float) -> Term:
    return graph.triangular(name, low, mode, high) if low < high else constant(low)


def normal(
    graph: Graph, name: str, mean: float, sd: float, low: float = -math.inf, high: float = math.inf
) -> Term:
    if sd == 0:
        return constant(mean)
    z = _standard_normal(graph, name, (low - mean) / sd, (high - mean) / sd)
    return _clip(graph, _affine(graph, z, sd, mean), low, high)


def lognormal(
    graph: Graph, name: str, median: float, sigma: float, low: float = 0.0, high: float = math.inf
) -> Term:
    if sigma == 0:
        return constant(median)
    limits = (_log(graph, limit / median) / sigma for limit in (low, high))
    ratio = graph.exp(graph.multiply(constant(sigma), _standard_normal(graph, name, *limits)))
    return _clip(graph, graph.multiply(constant(median), ratio), low or -math.inf, high)


def weibull(
    graph: Graph, name: str, scale: float, shape: float, low: float = 0.0, high: float = math.inf
) -> Term:
    # The cumulative hazard is exponential, and so has no memory of the lower limit.
    start, end = (graph.power(constant(x / scale), constant(shape)).factor for x in (low, high))
    share = graph.multiply(constant(math.expm1(start - end)), graph.uniform(name))
    hazard = negate(graph.apply(Op.LOG1P, share))
    if start:
        hazard = graph.add(constant(start), hazard)
    value = graph.multiply(constant(scale), graph.power(hazard, constant(1 / shape)))
    return _clip(graph, value, low or -math.inf, high)


def _standard_normal(graph: Graph, name: str, low: float, high: float) -> Term:
    u = graph.uniform(name)
    if (low, high) == (-math.inf, math.inf):
        return graph.apply(Op.INVERSE_NORMAL, u)
    # Probabilities near 1 have few digits, so an upper tail is drawn as a mirrored lower one.
    mirrored = low + high > 0
    if mirrored:
        low, high, u = -high, -low, graph.subtract(constant(1), u)
    start, end = (0.5 * math.erfc(-z / math.sqrt(2)) for z in (low, high))
    z = graph.apply(Op.INVERSE_NORMAL, _affine(graph, u, end - start, start))
    return negate(z) if mirrored else z


def _log(graph: Graph, value: float) -> float:
    return graph.apply(Op.LOG, constant(value)).factor


def _affine(graph: Graph, term: Term, slope: float, offset: float) -> Term:
    return graph.add(constant(offset), graph.multiply(constant(slope), term))


def _clip(graph: Graph, term: Term, low: float, high: float) -> Term:
    """Keeps rounding from stepping over a limit."""
    if low > -math.inf:
        term = graph.apply(Op.MAX, term, constant(low))
    if high < math.inf:
        term = graph.apply(Op.MIN, term, constant(high))
    return term


class DesignGraph(BoundedGraph):
    """Draws read their uniforms, multiples of 2**-53, from the input row that a stream names."""

    def uniform(self, name: str) -> Term:
        term = self.input(int(name))
        self.ranges[term.node] = UNIT_INTERVAL
        return term

    def triangular(self, name: str, low: float, mode: float, high: float) -> Term:
        value = term_of(
            self,
            "where(u < peak, low, high) + where(u < peak, width, -width)"
            " * sqrt(where(u < peak, u * peak, (1 - u) * (1 - peak)))",
            u=self.uniform(name),
            low=low,
            high=low + (high - low),
            width=high - low,
            peak=(mode - low) / (high - low),
        )
        return _clip(self, value, low, high)
