"""Intervals on parameters, reliability, B-lives and MTTF: Wald's, or by the bootstrap."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ...cluster.pool import Pool
from ...inputs.life.data import LifeData
from ...kernels.arrays import Floats
from ...kernels.likelihoods.search import polish_all
from ...kernels.likelihoods.structures import Verdict, new_work
from ..shared.source import Source
from .distribution import Mixture
from .families import Component
from .optima import Outcome
from .problem import Problem
from .rows import rows_of

WALD = "Wald, on log and logit scales"
_STEP = 1e-5
_CURVE_POINTS = 120
_SCALES = {
    "log": (np.log, np.exp),
    "logit": (logit, expit),
    "plain": (np.positive, np.positive),
    "floored": (np.positive, lambda x: np.maximum(x, 0.0)),
}


class Questions(NamedTuple):
    """The quantities to estimate, as one vector: parameters, cumulative hazards, MTTF, B-lives."""

    problem: Problem
    point: Floats
    order: list[int]
    at: Floats
    curve: Floats
    """Times to draw the curve at."""
    percents: Floats

    @property
    def times(self) -> Floats:
        return np.append(self.at, self.curve)

    @property
    def shares(self) -> Floats:
        return self.percents / 100

    def mixture(self, point: Floats) -> Mixture:
        return self.problem.coordinates.mixture(point, self.order)

    def answers(self, point: Floats, lives: Floats | None = None) -> Floats:
        mixture = self.mixture(point)
        parameters = [x for c in mixture.components for x in (c.weight, *c.parameters.values())]
        lives = mixture.ppf(self.shares) if lives is None else lives
        return np.concatenate([parameters, -mixture.logsf(self.times), [mixture.mean()], lives])

    def scales(self, answers: Floats) -> list[str]:
        special = {"weight": "logit", "mu": "plain", "x0": "floored"}
        components = self.mixture(self.point).components
        names = [special.get(name, "log") for c in components for name in ("weight", *c.parameters)]
        lives = answers[-1 - len(self.shares) :]
        return [
            *names,
            *["log"] * len(self.times),
            *("log" if life > 0 else "plain" for life in lives),
        ]


def by_median(components: list[Component]) -> list[int]:
    return sorted(range(len(components)), key=lambda k: components[k].median())


def questions_about(
    source: Source, outcome: Outcome, at: list[float], percents: Floats
) -> Questions:
    data, point = source.rows, outcome.best.point
    failures = data.middle[~data.survived]
    seen = (
        data.end[~data.survived]
        if source.population
        else np.where(data.survived, data.start, data.end)
    )
    margin = min((seen.max() / failures.min()) ** 0.05, 2.0) * 1.02
    # Half of the curve's points follow the failures, so that a steep component is drawn smoothly.
    even = np.geomspace(failures.min() / margin, seen.max() * margin, _CURVE_POINTS // 2)
    curve = np.unique([*even, *np.quantile(failures, np.linspace(0, 1, _CURVE_POINTS // 2))])
    order = by_median(outcome.coordinates.components(point))
    return Questions(outcome.search.problem, point, order, np.array(at, float), curve, percents)


class Estimates(NamedTuple):
    values: Floats
    intervals: Floats
    """NaN where a quantity is fixed, on a limit or infinite."""
    method: str
    warnings: list[str]


def wald(questions: Questions, z: float) -> Estimates:
    problem, work = questions.problem, new_work()
    polish_all(problem.coordinates.model.record(), problem.rows, np.array([questions.point]), work)
    free = work["free"][work["free"] >= 0]
    unit = work["unit"][free]
    covariance = np.linalg.inv(-work["hessian"][np.ix_(free, free)] * np.outer(unit, unit))
    values = questions.answers(questions.point)
    lives = values[-len(questions.shares) :]
    density = questions.mixture(questions.point).pdf(lives)
    with np.errstate(all="ignore"):
        slopes = np.zeros((len(values), len(free)))
        for column, j in enumerate(free):
            for sign in (1, -1):
                moved = questions.point.copy()
                moved[j] += sign * _STEP * unit[column]
                # A B-life moves by the change in the CDF over the density.
                shift = (questions.mixture(moved).cdf(lives) - questions.shares) / density
                slopes[:, column] += sign * questions.answers(moved, lives - shift) / (2 * _STEP)
        intervals = np.array(
            [
                _interval(*each, covariance, z)
                for each in zip(values, slopes, questions.scales(values), strict=True)
            ]
        )
    return Estimates(values, intervals, WALD, [])


def _interval(value: float, slope: Floats, scale: str, covariance: Floats, z: float) -> Floats:
    forward, back = _SCALES[scale]
    slope = slope / {"log": value, "logit": value * (1 - value)}.get(scale, 1.0)
    error = np.sqrt(slope @ covariance @ slope)
    return (
        back(forward(value) + z * error * np.array([-1, 1]))
        if error > 1e-9 * (scale in ("log", "logit"))
        else np.full(2, np.nan)
    )


def _reweighted_answers(plan: tuple[Questions, LifeData, int], replicates: range) -> Floats:
    questions, data, seed = plan
    coordinates, work, found = questions.problem.coordinates, new_work(), []
    for replicate in replicates:
        weights = np.random.default_rng([seed, replicate]).gamma(data.count)
        weights = weights * data.count.sum() / weights.sum()
        rows = rows_of(data, coordinates.specification, coordinates.unit, weights)
        points = np.array([questions.point])
        if polish_all(coordinates.model.record(), rows, points, work)[1][0] == Verdict.REGULAR:
            found.append(questions.answers(points[0]))
    return np.array(found)


def bootstrap(
    pool: Pool, questions: Questions, data: LifeData, replicates: int, confidence: float, seed: int
) -> Estimates:
    """Each unit gets a random weight (Xu, Gotwalt, Hong, King and Meeker, 2020).

    Unlike resampling, that never loses the few failures of a heavily censored test.
    """
    plan, values = (questions, data, seed), questions.answers(questions.point)
    parts = pool.map(_reweighted_answers, plan, range(replicates), label="Bootstrap", seconds=5e-3)
    samples = np.concatenate([part.reshape(-1, len(values)) for part in parts])
    lost, intervals, warnings = replicates - len(samples), np.full((len(values), 2), np.nan), []
    if lost <= replicates / 2:
        tails = (1 - confidence) / 2, (1 + confidence) / 2
        intervals = np.quantile(samples, tails, axis=0, method="inverted_cdf").T
        intervals[(samples == samples[0]).all(axis=0)] = np.nan
    if lost > 0.02 * replicates:
        effect = "may be too narrow" if lost <= replicates / 2 else "are left out"
        warnings.append(
            f"{lost} of {replicates} bootstrap fits had no regular optimum, "
            f"so the intervals {effect}."
        )
    return Estimates(
        values, intervals, f"random-weight bootstrap percentiles, {len(samples)} fits", warnings
    )
