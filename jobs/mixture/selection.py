"""How many components, and which: ranking by BIC, and a bootstrap test for one more."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...cluster.pool import Pool
from ...errors import InputError
from ...inputs.life.data import LifeData
from ...kernels.likelihoods.regularity import LEAST_FAILURES
from ...kernels.likelihoods.structures import MAX_COMPONENTS
from .diagnosis import distinct_failures, is_all_left_censored
from .distribution import Mixture
from .families import IMMORTAL, PARAMETERS
from .optima import Outcome
from .problem import pose
from .replicate import replicate
from .restarts import Annealing, Search
from .search import first_round, search_here, search_on
from .specification import Specification, known_modes, with_modes

USUAL_FAMILIES = ("weibull", "lognormal", IMMORTAL)
MAX_SIMULATED_FAILURES = 100_000
_ALWAYS_TRIED = 3
_IN_THE_RUNNING = 6


class Auto(NamedTuple):
    """The models that `auto` may choose among."""

    families: Sequence[str] | None
    most: int | None
    competing: bool


def _candidates(size: int, auto: Auto, data: LifeData) -> Iterator[Specification]:
    """The models with `size` components that can fail."""
    chosen = auto.families or (tuple(PARAMETERS) if size == 1 else USUAL_FAMILIES)
    failing = [family for family in dict.fromkeys(chosen) if family != IMMORTAL]
    if not failing:
        raise InputError("--families needs a family that can fail. Add weibull or lognormal.")
    may_be_immortal = IMMORTAL in chosen and data.survivors and not auto.competing
    named = min(len(known_modes(data)), size)
    for first, rest in itertools.product(
        itertools.product(failing, repeat=named),
        itertools.combinations_with_replacement(failing, size - named),
    ):
        yield with_modes(Specification((*first, *rest), auto.competing), data)
        usual = auto.families or {*first, *rest} <= set(USUAL_FAMILIES)
        if may_be_immortal and usual and size < MAX_COMPONENTS:
            yield with_modes(Specification((*first, *rest, IMMORTAL)), data)


def bic(outcome: Outcome) -> float:
    return round(outcome.criteria()["bic"], 6) if outcome.regular else np.inf


def rank_candidates(
    pool: Pool,
    data: LifeData,
    auto: Auto,
    annealing: Annealing,
    seed: int,
    restarts: int | None,
) -> list[Outcome]:
    """Best first; those with no regular optimum last.

    Without `most`, sizes beyond three are tried for as long as the largest so far wins.
    """
    outcomes: list[Outcome] = []
    named = min(len(known_modes(data)), MAX_COMPONENTS)
    most = auto.most or named or None
    for size in range(min(named or 1, most or 1), (most or MAX_COMPONENTS) + 1):
        if outcomes and distinct_failures(data) < LEAST_FAILURES * size:
            break
        searches = (Search(pose(data, s), annealing, seed) for s in _candidates(size, auto, data))
        latest = [search_on(pool, s, data, restarts or first_round(s)) for s in searches]
        improved = min(map(bic, latest)) < min(map(bic, outcomes), default=np.inf)
        outcomes += latest
        if most is None and size >= _ALWAYS_TRIED and not improved:
            break
    # One round is enough to rule a model out; those in the running get the full search.
    cutoff = min(map(bic, outcomes)) + _IN_THE_RUNNING
    outcomes = [
        search_on(pool, o.search, data, None) if bic(o) < cutoff and not restarts else o
        for o in outcomes
    ]
    return sorted(outcomes, key=bic)


def _with_one_more(specification: Specification, family: str | None) -> Specification:
    if len(specification.families) == MAX_COMPONENTS:
        raise InputError(
            f"--test-extra needs a fit of under {MAX_COMPONENTS} components. Fit fewer."
        )
    if any("weight" in limits for limits in specification.limits):
        raise InputError("--test-extra needs free weights. Remove their limits.")
    family = family or next(f for f in reversed(specification.families) if f != IMMORTAL)
    if family == IMMORTAL and (specification.competing or IMMORTAL in specification.families):
        raise InputError(
            "--extra-family: this model cannot take an immortal share. Choose another family."
        )
    return specification._replace(families=(*specification.families, family))


def _statistic(data: LifeData, models: Sequence[Specification], seed: int) -> float:
    """Twice the gain in log-likelihood; 0 if the larger has nothing regular, NaN if the smaller."""
    if not data.failures or is_all_left_censored(data):
        return np.nan
    searches = (Search(pose(data, model), seed=seed) for model in models)
    smaller, larger = (search_here(search, first_round(search)).regular for search in searches)
    if not smaller:
        return np.nan
    return max(2 * (larger[0].loglik - smaller[0].loglik), 0.0) if larger else 0.0


def _null_statistics(
    plan: tuple[LifeData, Mixture, Sequence[Specification], int], numbers: range
) -> list[float]:
    data, fitted, models, seed = plan
    return [
        _statistic(
            replicate(data, fitted, np.random.default_rng([seed, n, 1]), models[0].modes),
            models,
            seed,
        )
        for n in numbers
    ]


def extra_component_test(
    pool: Pool, data: LifeData, outcome: Outcome, family: str | None, replicates: int
) -> dict[str, str | float]:
    """McLachlan's (1987) parametric bootstrap: the usual chi-square does not hold for mixtures."""
    larger = _with_one_more(outcome.coordinates.specification, family)
    if data.mode is not None and data.count[data.mode != ""].sum() > data.failures - LEAST_FAILURES:
        raise InputError(
            f"--test-extra needs {LEAST_FAILURES} failures of unknown mode for one more component "
            "to explain. Leave it out, or leave out --mode-column."
        )
    if data.failures > MAX_SIMULATED_FAILURES:
        raise InputError(
            f"--test-extra takes up to {MAX_SIMULATED_FAILURES:,} failures. Compare by BIC instead."
        )
    coordinates, seed = outcome.coordinates, outcome.search.seed
    models = coordinates.specification, larger
    # The real data get the same search as each repeat, or the test would lean toward rejection.
    observed = _statistic(data, models, seed)
    plan = data, coordinates.mixture(outcome.best.point), models, seed
    parts = pool.map(_null_statistics, plan, range(replicates), label="Testing", seconds=0.2)
    null = np.array([x for part in parts for x in part if not np.isnan(x)])
    p_value = (1 + (null >= observed - 1e-9).sum()) / (1 + len(null)) if observed >= 0 else np.nan
    return {
        "extra_components": larger.name,
        "extra_statistic": observed,
        "extra_p_value": p_value,
        "extra_replicates": len(null),
    }
