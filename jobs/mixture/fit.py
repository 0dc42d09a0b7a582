"""Fitting a mixture, from the user's arguments to the result."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr
from scipy.special import ndtri

from ...cluster.storage.store import Location
from ...errors import InputError
from ...inputs.arguments import Count, Time, durations, optional_count, probability, seed_value
from ...inputs.life.data import LifeData
from ...inputs.life.read import read_life_data
from ...kernels.compiling.jit import is_loaded
from ...kernels.likelihoods.search import anneal
from ...kernels.likelihoods.structures import MAX_COMPONENTS
from ..shared.campaign import MAX_RESTARTS
from ..shared.compute import open_pool
from ..shared.intervals import BOUNDS
from ..shared.observed import Observed
from ..shared.source import DataOptions, as_population, split_options, stored_rows
from . import diagnosis, result, uncertainty
from .families import IMMORTAL
from .optima import Outcome
from .population import cause_variables, refine
from .problem import pose
from .restarts import Annealing, Search
from .search import search_here, search_on
from .selection import extra_component_test, rank_candidates, with_one_more
from .specification import Bounds, Specification, family_names, specify

B_LIVES = (0.1, 1.0, 10.0, 50.0)
MAX_REPLICATES = 100_000
_CURVE_POINTS = 120
_MOST_FOR_A_STORE = 3  # with millions of devices, BIC would always take one more


def fit_mixture(
    data: Any,
    components: str | Sequence[str] = "auto",
    *,
    competing: bool = False,
    bounds: Bounds | None = None,
    fix: Mapping[str, Any] | None = None,
    families: str | Sequence[str] | None = None,
    max_components: Count | None = None,
    restarts: Count | None = None,
    seed: Count = 0,
    schedule: str = "tuned",
    t0: float | None = None,
    cooling: float | None = None,
    chain_length: Count | None = None,
    stop_ratio: float | None = None,
    at: Time | Iterable[Time] = (),
    b_life: Iterable[float] = (),
    confidence: float = 0.95,
    bootstrap: Count | None = None,
    test_extra: Count | None = None,
    extra_family: str | None = None,
    out: Location | None = None,
    overwrite: bool = False,
    **options: Unpack[DataOptions],
) -> xr.Dataset:
    """The best regular maximum-likelihood fit of `components` to life data.

    `data` is a file, a population store, a mapping of columns such as a DataFrame, or a sequence of failure times.
    The other arguments are the options of `wearout mixture`. `load_distribution(result)` gives
    the fit as a distribution.
    """
    reading, compute = split_options(options)
    annealing = Annealing.checked(schedule, t0, cooling, chain_length, stop_ratio)
    seed, confidence = seed_value(seed), probability(confidence, "--confidence")
    restarts = optional_count(restarts, "--restarts", 1, MAX_RESTARTS)
    bootstrap = optional_count(bootstrap, "--bootstrap", 40, MAX_REPLICATES)
    test_extra = optional_count(test_extra, "--test-extra", 19, MAX_REPLICATES)
    most = optional_count(max_components, "--max-components", 1, MAX_COMPONENTS)
    percents = _percents(b_life)
    specification = _specification(components, competing, bounds, fix, bool(families or most))
    if extra_family and not test_extra:
        raise InputError("--extra-family belongs to --test-extra. Give both.")
    extra = family_names([extra_family], "--extra-family")[0] if extra_family else None
    with open_pool(**compute) as pool:
        if population := as_population(data):
            histogram = population.histogram(pool)
            rows = stored_rows(population, histogram)
            _check_immortals(rows, specification, competing)
            most = most or _MOST_FOR_A_STORE
        else:
            rows = read_life_data(data, reading)
        times, merged = durations(at, rows.time_unit, "--at"), rows.merged()
        diagnosis.check_estimable(merged)
        _compile_here(merged)
        ranked: list[Outcome] = []
        if specification is None:
            listed = family_names(families, "--families") if families else None
            ranked = rank_candidates(
                pool, merged, listed, most, competing, annealing, seed, restarts
            )
            outcome = ranked[0]
            if out is not None and outcome.regular:
                outcome = search_on(pool, outcome.search, merged, outcome.restarts, out, overwrite)
        else:
            diagnosis.check_enough_failures(merged, specification)
            search = Search(pose(merged, specification), annealing, seed)
            outcome = search_on(pool, search, merged, restarts, out, overwrite)
        if not outcome.regular:
            raise diagnosis.no_estimate(merged, outcome)
        notes = list(rows.warnings)
        if population and rows.binned:
            refined = refine(pool, population, histogram, outcome)
            outcome = refined or outcome
            notes += (
                []
                if refined
                else ["The fit is to fine bins: refining it on every device did not converge."]
            )
        questions = _questions(merged, outcome, times, percents, bool(population))
        if bootstrap:
            estimates = uncertainty.bootstrap(pool, questions, merged, bootstrap, confidence, seed)
        else:
            estimates = uncertainty.wald(questions, ndtri((1 + confidence) / 2))
        variables = result.candidate_variables(ranked) if ranked else {}
        if test_extra:
            larger = with_one_more(outcome.search.problem.coordinates.specification, extra)
            test = extra_component_test(pool, merged, outcome, larger, test_extra)
            variables |= {f"extra_{name}": value for name, value in test.items()}
    warnings = [
        *notes,
        *diagnosis.doubts(merged, outcome, questions.order),
        *estimates.warnings,
    ]
    mixture = questions.problem.coordinates.mixture(
        questions.point, questions.order, rows.time_unit
    )
    if population:
        variables |= cause_variables(population, histogram, mixture)
        warnings += diagnosis.misfit(Observed.of_histogram(histogram), mixture, questions.shares)
    elif not merged.interval.any() and not diagnosis.ties(merged):
        warnings += diagnosis.misfit(Observed.of_data(merged), mixture, questions.shares)
    return xr.Dataset(
        {
            **outcome.criteria(),
            "failures": rows.failures,
            "survivors": rows.survivors,
            **result.estimate_variables(questions, estimates, len(times)),
            **result.evidence_variables(outcome),
            **result.row_variables(rows, mixture),
            **variables,
        },
        coords={
            "component": np.arange(1, len(mixture.components) + 1),
            "family": ("component", [component.family for component in mixture.components]),
            "parameter": result.parameter_names(mixture),
            "bound": BOUNDS,
            "time": np.array(times, float),
            "curve_time": questions.times[len(times) :],
            "percent": percents,
        },
        attrs={
            **rows.describe(),
            "competing": competing,
            "seed": seed,
            "schedule": schedule,
            "confidence": confidence,
            "interval_method": estimates.method,
            "distribution": mixture.to_json(),
            "store": outcome.store or "",
            "warnings": warnings + _close_rivals(ranked),
        },
    )


def _specification(
    components: str | Sequence[str],
    competing: bool,
    bounds: Bounds | None,
    fix: Mapping[str, Any] | None,
    ranking: bool,
) -> Specification | None:
    if components != "auto":
        if ranking:
            raise InputError(
                "--families and --max-components belong to --components auto. Remove them."
            )
        return specify(components, competing, bounds, fix or {})
    if bounds is not None or fix:
        raise InputError("--bounds and --fix refer to components. List those with --components.")
    return None


def _check_immortals(rows: LifeData, specification: Specification | None, competing: bool) -> None:
    if rows.survivors and (competing or (specification and IMMORTAL not in specification.families)):
        raise InputError(
            f"{rows.source}: {rows.survivors:,} devices never fail, which only an immortal component "
            "can explain. List immortal in --components, and leave out --competing."
        )


def _percents(asked: Iterable[float]) -> list[float]:
    percents = sorted(
        {*B_LIVES, *map(float, np.ravel(list(asked) if isinstance(asked, Iterable) else asked))}
    )
    if not all(0 < percent < 100 for percent in percents):
        raise InputError(
            "--b-life is the percent failed, such as 10 for B10. Give one between 0 and 100."
        )
    return percents


def _compile_here(data: LifeData) -> None:
    """Once, and with a word on screen, before local workers would each do it."""
    if not is_loaded(anneal):
        search_here(Search(pose(data, Specification(("weibull",))), Annealing(), 0), 1)


def _questions(
    data: LifeData, outcome: Outcome, times: list[float], percents: list[float], from_store: bool
) -> uncertainty.Questions:
    problem, point = outcome.search.problem, outcome.regular[0].point
    order = result.by_median(problem.coordinates.components(point))
    first, last = (
        data.middle[~data.survived].min(),
        np.where(data.survived, data.start, data.end).max(),
    )
    last = data.end[~data.survived].max() if from_store else last
    margin = min((last / first) ** 0.05, 2.0) * 1.02
    # Half of the curve's points follow the failures, so that a steep component is drawn smoothly.
    even = np.geomspace(first / margin, last * margin, _CURVE_POINTS // 2)
    crowded = np.quantile(data.middle[~data.survived], np.linspace(0, 1, _CURVE_POINTS // 2))
    curve = np.unique([*even, *crowded])
    return uncertainty.Questions(
        problem, point, order, np.append(times, curve), np.array(percents) / 100
    )


def _close_rivals(ranked: list[Outcome]) -> list[str]:
    rivals = [o for o in ranked[1:] if o.criteria()["bic"] < ranked[0].criteria()["bic"] + 2]
    names = "; ".join(outcome.search.problem.coordinates.specification.name for outcome in rivals)
    return [f"Within 2 of the best BIC, and so about as likely: {names}."] if rivals else []
