"""Fitting a mixture, from the user's arguments to the result."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Unpack

import numpy as np
import xarray as xr
from scipy.special import ndtri

from ...cluster.pool import Pool
from ...cluster.storage.store import Location
from ...errors import InputError
from ...inputs.arguments import Count, Time, durations, optional_count, probability, seed_value
from ...inputs.life.data import LifeData
from ...kernels.arrays import Floats
from ...kernels.compiling.jit import compile_here
from ...kernels.likelihoods.search import anneal
from ...kernels.likelihoods.structures import MAX_COMPONENTS
from ..shared.campaign import MAX_RESTARTS
from ..shared.compute import open_pool
from ..shared.observed import Observed
from ..shared.source import Data, DataOptions, Source, load_source, split_options
from . import diagnosis, result, uncertainty
from .families import IMMORTAL
from .optima import Outcome
from .population import cause_variables, refine
from .problem import pose
from .restarts import Annealing, Search
from .search import search_here, search_on
from .selection import Auto, extra_component_test, rank_candidates
from .specification import Bounds, Specification, family_names, specify, with_modes

B_LIVES = (0.1, 1.0, 10.0, 50.0)
MAX_REPLICATES = 100_000
_MOST_FOR_A_STORE = 3  # with millions of devices, BIC would always take one more
_UNREFINED = "The fit is to fine bins: refining it on every device did not converge."


def fit_mixture(
    data: Data,
    components: str | Sequence[str] = "auto",
    *,
    competing: bool = False,
    bounds: Bounds | None = None,
    fix: Mapping[str, float | str] | None = None,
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

    Parameters
    ----------
    data
        A population store, a file, a mapping of columns such as a DataFrame, or failure times.
    components
        Families, such as "weibull,lognormal,immortal"; or "auto", to rank candidates by BIC.
    competing
        Every unit meets every component and fails by the first, so there are no weights.
    bounds
        A TOML file, or one mapping a component, from a parameter to [low, high] or one number.
    fix
        Fixed values, such as {"2.beta": 10}. With one component the number may be left out.
    families, max_components
        The families that "auto" tries, and the most components that can fail.
    restarts, seed
        The number of annealing chains, by default doubled until they agree, and their seed.
    schedule, t0, cooling, chain_length, stop_ratio
        "tuned", or the published "classic" schedule, which the other four adjust.
    at, b_life
        Times for the reliability, and percents failed for lives besides B0.1, B1, B10 and B50.
    confidence, bootstrap
        The level of the intervals, and a number of replicates to take them from the bootstrap.
    test_extra, extra_family
        A number of replicates to test for one more component, and that component's family.
    out, overwrite
        A store for the restarts, which resumes and grows; and whether to replace another one.
    **options
        How to read a table: `time_column`, `start_column`, `end_column`, `status_column`,
        `count_column`, `serial_column`, `failed_code`, `sheet`, `encoding`, `decimal`;
        `entry_column` for left truncation, and `mode_column` for known failure modes.
        And where to run, as for `connect`.

    Returns
    -------
    xarray.Dataset
        Estimates, each with an `_interval` over `bound`: `weight`, `parameters`, `b_life`,
        `reliability`, `mttf`, and the CDF as `curve`. The fit: `loglik`, `aic`, `aicc`, `bic`,
        `failures`, `survivors`, `failures_explained`. The search: `restarts`, `restarts_at_best`,
        `regular_optima`, `optimum_*`, `trace_*`. Each row: `start`, `end`, `count`, `line`,
        `serial`, `membership`; and `typical_row`. Where they apply: `candidate_*`, `extra_*`, and a
        store's `cause_share`. Attrs: `source`, `time_unit`, `columns`, `competing`, `seed`,
        `schedule`, `confidence`, `interval_method`, `store`, `warnings`, and `distribution`, which
        `load_distribution` reads.

    Examples
    --------
    >>> from wearout import jobs
    >>> fit = jobs.fit_mixture(jobs.write_example("gate-oxide"), "weibull,weibull")
    >>> print(f"{fit['loglik']:.3f}", fit["weight"].values.round(3))
    -83.331 [0.444 0.556]
    """
    reading, compute = split_options(options)
    annealing = Annealing.checked(schedule, t0, cooling, chain_length, stop_ratio)
    seed, confidence = seed_value(seed), probability(confidence, "--confidence")
    restarts = optional_count(restarts, "--restarts", 1, MAX_RESTARTS)
    bootstrap = optional_count(bootstrap, "--bootstrap", 40, MAX_REPLICATES)
    test_extra = optional_count(test_extra, "--test-extra", 19, MAX_REPLICATES)
    percents, extra = _percents(b_life), _extra_family(extra_family, test_extra)
    model = _model(components, competing, bounds, fix, families, max_components)
    with open_pool(**compute) as pool:
        given, rows, *_ = source = load_source(pool, data, reading)
        times, model = durations(at, rows.time_unit, "--at"), _suited_to(source, model)
        compile_here(
            anneal,
            lambda: search_here(Search(pose(rows, Specification(("weibull",))), Annealing(), 0), 1),
        )
        ranked = _search(pool, rows, model, annealing, seed, restarts, out, overwrite)
        refined = refine(pool, source, ranked[0])
        outcome = refined or ranked[0]
        questions = uncertainty.questions_about(source, outcome, times, percents)
        if bootstrap:
            estimates = uncertainty.bootstrap(pool, questions, rows, bootstrap, confidence, seed)
        else:
            estimates = uncertainty.wald(questions, ndtri((1 + confidence) / 2))
        fit = result.dataset(given, outcome, questions, estimates)
        if test_extra:
            fit.update(extra_component_test(pool, rows, outcome, extra, test_extra))
    fit.update(result.candidate_variables(ranked) if isinstance(model, Auto) else {})
    fit.update(cause_variables(source, questions.mixture(questions.point)))
    warnings = [
        *given.warnings,
        *([] if refined else [_UNREFINED]),
        *diagnosis.doubts(rows, outcome, questions.order),
        *estimates.warnings,
        *_misfit(source, questions),
        *diagnosis.close_rivals(ranked),
    ]
    return fit.assign_attrs(confidence=confidence, warnings=warnings)


def _model(
    components: str | Sequence[str],
    competing: bool,
    bounds: Bounds | None,
    fix: Mapping[str, float | str] | None,
    families: str | Sequence[str] | None,
    max_components: Count | None,
) -> Specification | Auto:
    most = optional_count(max_components, "--max-components", 1, MAX_COMPONENTS)
    if components != "auto":
        if families or most:
            raise InputError(
                "--families and --max-components belong to --components auto. Remove them."
            )
        return specify(components, competing, bounds, fix or {})
    if bounds is not None or fix:
        raise InputError("--bounds and --fix refer to components. List those with --components.")
    return Auto(family_names(families, "--families") if families else None, most, competing)


def _extra_family(name: str | None, replicates: int | None) -> str | None:
    if name and not replicates:
        raise InputError("--extra-family belongs to --test-extra. Give both.")
    return family_names([name], "--extra-family")[0] if name else None


def _suited_to(source: Source, model: Specification | Auto) -> Specification | Auto:
    (given, rows, *_), is_auto = source, isinstance(model, Auto)
    may_be_immortal = not model.competing and (is_auto or IMMORTAL in (model.families or ()))
    if source.population and rows.survivors and not may_be_immortal:
        raise InputError(
            f"{rows.source}: {rows.survivors:,} devices never fail, which only an immortal "
            "component can explain. List immortal in --components, and leave out --competing."
        )
    diagnosis.check_estimable(rows)
    if isinstance(model, Specification):
        model = with_modes(model, given)
        diagnosis.check_enough_failures(rows, model)
    elif source.population:
        return model._replace(most=model.most or _MOST_FOR_A_STORE)
    return model


def _percents(asked: Iterable[float]) -> Floats:
    percents = np.union1d(
        B_LIVES, np.array(list(asked) if isinstance(asked, Iterable) else asked, float)
    )
    if not all(0 < percent < 100 for percent in percents):
        raise InputError(
            "--b-life is the percent failed, such as 10 for B10. Give one between 0 and 100."
        )
    return percents


def _search(
    pool: Pool,
    data: LifeData,
    model: Specification | Auto,
    annealing: Annealing,
    seed: int,
    restarts: int | None,
    out: Location | None,
    overwrite: bool,
) -> list[Outcome]:
    """The chosen model's outcome, and then those of the other candidates."""
    if isinstance(model, Auto):
        best, *others = rank_candidates(pool, data, model, annealing, seed, restarts)
        if out is not None and best.regular:
            best = search_on(pool, best.search, data, best.restarts, out, overwrite)
    else:
        search, others = Search(pose(data, model), annealing, seed), []
        best = search_on(pool, search, data, restarts, out, overwrite)
    if not best.regular:
        raise diagnosis.no_estimate(data, best)
    return [best, *others]


def _misfit(source: Source, questions: uncertainty.Questions) -> Iterator[str]:
    _, rows, _, histogram = source
    if histogram or not (rows.interval.any() or diagnosis.ties(rows) or rows.entry is not None):
        observed = Observed.of_histogram(histogram) if histogram else source.observed()
        yield from diagnosis.misfit(observed, questions.mixture(questions.point), questions.shares)
