"""A value in an input file: a number, a distribution or a formula."""

import math
from typing import Annotated, Any, Self

import pydantic

from ..errors import InputError
from ..kernels.formulas import distributions
from ..kernels.formulas.formula import Formula
from ..kernels.formulas.graph import Graph, Term
from .arguments import suggestion
from .schema import NonNegative, Number, Positive, Table, read_formula, validate

_Limit = Annotated[float, pydantic.Field(ge=-math.inf)]  # infinite, but not NaN
_FARTHEST_SIGMAS = 30


class Distribution(Table):
    dist: str
    low: _Limit = -math.inf
    high: _Limit = math.inf

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g}). Swap them.")
        if problem := self._problem():
            raise ValueError(problem)
        return self

    def _problem(self) -> str | None:
        return None

    def draw(self, graph: Graph, stream: str) -> Term:
        return getattr(distributions, self.dist)(graph, stream, **self.model_dump(exclude={"dist"}))


class Uniform(Distribution):
    low: Number
    high: Number


class LogUniform(Distribution):
    low: Positive
    high: Positive


class Triangular(Uniform):
    mode: Number

    def _problem(self) -> str | None:
        if self.low <= self.mode <= self.high:
            return None
        return (
            f"mode ({self.mode:g}) is outside {self.low:g} to {self.high:g}. Put it between them."
        )


def _empty_range(low: float, high: float, centre: float, spread: float) -> str | None:
    if low == high or max(low - centre, centre - high) > _FARTHEST_SIGMAS * spread:
        return (
            "the distribution has no probability between low and high. "
            "Widen them or check the units."
        )
    return None


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf


class Normal(Distribution):
    mean: Number
    sd: NonNegative

    def _problem(self) -> str | None:
        return _empty_range(self.low, self.high, self.mean, self.sd)


class LogNormal(Distribution):
    median: Positive
    sigma: NonNegative
    low: NonNegative = 0.0

    def _problem(self) -> str | None:
        return _empty_range(_log(self.low), _log(self.high), _log(self.median), self.sigma)


class Weibull(Distribution):
    scale: Positive
    shape: Positive
    low: NonNegative = 0.0

    def _problem(self) -> str | None:
        return _empty_range(_log(self.low), _log(self.high), _log(self.scale), 10 / self.shape)


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    kind.__name__.lower(): kind
    for kind in (Uniform, LogUniform, Triangular, Normal, LogNormal, Weibull)
}

Value = float | Distribution | Formula


def read_value(raw: Any, source: str, place: str) -> Value:
    if isinstance(raw, str):
        return read_formula(raw, source, place)
    if isinstance(raw, dict):
        return read_distribution(raw, source, place)
    if isinstance(raw, int | float) and not isinstance(raw, bool) and abs(raw) < 1.797e308:
        return float(raw)
    raise InputError(
        f"{source}: {place}: is {repr(raw)[:60]}. Give a finite number, a formula in quotes, or a "
        'distribution such as { dist = "normal", mean = 1, sd = 0.1 }.'
    )


def read_distribution(raw: dict[str, Any], source: str, place: str) -> Distribution:
    if "dist" not in raw:
        raise InputError(f"{source}: {place}: has no dist. Add one of: {', '.join(DISTRIBUTIONS)}.")
    kind = str(raw["dist"])
    if kind not in DISTRIBUTIONS:
        cure = suggestion(kind, DISTRIBUTIONS)
        raise InputError(f"{source}: {place}: unknown distribution '{kind}'. {cure}")
    return validate(DISTRIBUTIONS[kind], raw, source, place)


def canonical(value: Value) -> Any:
    """The value as JSON data, the same however it was spelt."""
    if isinstance(value, Distribution):
        return {key: repr(field) for key, field in value.model_dump().items()}
    return value.canonical if isinstance(value, Formula) else repr(value)
