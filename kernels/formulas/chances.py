"""One random number, in whichever form a distribution needs it, with its digits in both tails."""

import abc
import math
from dataclasses import dataclass

from .formula import term_of
from .graph import Graph, Term, constant, negate
from .tape import Op


@dataclass(frozen=True)
class Chance(abc.ABC):
    graph: Graph

    @abc.abstractmethod
    def below(self) -> Term:
        """u, which is uniform."""

    @abc.abstractmethod
    def above(self) -> Term:
        """1 - u."""

    @abc.abstractmethod
    def score(self) -> Term:
        """The standard normal quantile of u."""

    @abc.abstractmethod
    def hazard(self) -> Term:
        """-ln(1 - u)."""

    def least_of(self, count: Term) -> "Chance":
        """The least of so many such numbers, which survives only if all do."""
        return FromHazard(self.graph, self.graph.divide(self.hazard(), count))


@dataclass(frozen=True)
class FromUniform(Chance):
    u: Term

    def below(self) -> Term:
        return self.u

    def above(self) -> Term:
        return self.graph.subtract(constant(1), self.u)

    def score(self) -> Term:
        return self.graph.apply(Op.INVERSE_NORMAL, self.u)

    def hazard(self) -> Term:
        return negate(self.graph.apply(Op.LOG1P, negate(self.u)))


@dataclass(frozen=True)
class FromStream(FromUniform):
    """A device's own Philox draw, of which a triangle needs only half."""

    name: str


def drawn(graph: Graph, name: str, shared_by: int = 1) -> Chance:
    """The same for each run of `shared_by` devices."""
    if shared_by > 1:
        return FromUniform(graph, graph.shared_uniform(name, shared_by))
    return FromStream(graph, graph.uniform(name), name)


def median(graph: Graph) -> Chance:
    return FromUniform(graph, constant(0.5))


@dataclass(frozen=True)
class FromScore(Chance):
    z: Term

    def below(self) -> Term:
        return self.graph.exp(self.graph.apply(Op.LOG_NORMAL_CDF, self.z))

    def above(self) -> Term:
        return self.graph.exp(negate(self.hazard()))

    def score(self) -> Term:
        return self.z

    def hazard(self) -> Term:
        return negate(self.graph.apply(Op.LOG_NORMAL_CDF, negate(self.z)))


@dataclass(frozen=True)
class FromHazard(Chance):
    h: Term

    def below(self) -> Term:
        return self.graph.apply(Op.ONE_MINUS_EXP, self.h)

    def above(self) -> Term:
        return self.graph.exp(negate(self.h))

    def score(self) -> Term:
        side = term_of(self.graph, "where(h < half, 1, -1)", h=self.h, half=math.log(2))
        tail = self.graph.least([self.below(), self.above()])
        return self.graph.multiply(side, self.graph.apply(Op.INVERSE_NORMAL, tail))

    def hazard(self) -> Term:
        return self.h
