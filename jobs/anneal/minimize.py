"""A campaign of restarts on a user's objective: when to stop, and what was found."""

import hashlib
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Unpack

import numpy as np
from scipy.optimize import OptimizeResult

from ...cluster.storage.layout import Layout, Variable
from ...cluster.storage.store import Arrays, Location
from ...errors import InputError
from ...inputs.arguments import Count, optional_count, seed_value
from ...kernels.annealing.annealer import INFEASIBLE
from ...kernels.annealing.minimise import Box, anneal_tape, random_points, snapped
from ...kernels.arrays import Floats
from ...kernels.compiling.jit import is_loaded
from ..shared.campaign import MAX_RESTARTS, Campaign, restart_layout
from ..shared.compute import Compute, open_pool
from ..shared.recipes import recipe
from .chains import TRACE_LENGTH, box_of, evaluations_of, schedule_for, tidy
from .problem import Problem, load_problem
from .restarts import Evaluator, Search, run_restarts

KIND = "annealing campaign"
MOST_OPTIMA = 20
_SAME_PLACE = 1e-3
_ROUNDS_FOR_A_TARGET = 256


def minimize(
    problem: Any,
    bounds: Any = None,
    *,
    objective: str | Callable[..., Any] | None = None,
    constraints: Sequence[str | Callable[..., Any]] = (),
    restarts: Count | None = None,
    seconds: float | None = None,
    target: float | None = None,
    sweeps: Count | None = None,
    seed: Count = 0,
    out: Location | None = None,
    overwrite: bool = False,
    **compute: Unpack[Compute],
) -> OptimizeResult:
    """The least value of an objective, by many annealing chains.

    `problem` is a problem file; or, with `bounds`, a formula or a function. `bounds` holds a
    (low, high) or (low, high, step) for each variable, in a list or by name. A constraint is a text
    such as "x + y <= 1", or a function that is at least 0 where it holds. The run stops at
    `restarts`, after `seconds`, or once `target` is reached, whichever comes first.
    """
    started, seed = time.monotonic(), seed_value(seed)
    restarts = optional_count(restarts, "--restarts", 1, MAX_RESTARTS)
    if (seconds is not None and not 0 < seconds < math.inf) or (
        target is not None and not math.isfinite(target)
    ):
        raise InputError("--seconds must be positive and --target finite. Correct them.")
    posed = load_problem(
        problem, bounds, objective, [constraints] if isinstance(constraints, str) else constraints
    )
    box, is_quick = box_of(posed.ranges), posed.is_compiled
    search = Search(
        posed, optional_count(sweeps, "--sweeps", 1, 10**6) or (24 if is_quick else 10), seed
    )
    chunk, usual = (8, 32)
    if is_quick:
        chunk, usual = (
            (16, 128) if posed.is_constrained else (64, 1024 if len(box.low) <= 10 else 256)
        )
    cost = evaluations_of(schedule_for(box, search.sweeps)) * (
        1e-8 + 3e-10 * len(posed.tape.code) if is_quick else 1e-5
    )
    with open_pool(**compute) as pool:
        layout = _layout(search, box, chunk)
        if is_quick and not is_loaded(anneal_tape):
            run_restarts(Search(posed, 1, seed), {"restart": slice(0, 1)})
        attrs: dict[str, Any] = {"seed": seed, "source": os.path.basename(posed.source)}
        if is_quick:  # a store never holds code
            attrs |= recipe(
                "minimize",
                posed.given[0],
                bounds=posed.given[1],
                constraints=constraints,
                sweeps=search.sweeps,
                seed=seed,
            )
        campaign = Campaign(
            run_restarts, search, layout, cost + 3e-3 * posed.is_constrained, out, attrs, overwrite
        )
        most = restarts or (
            MAX_RESTARTS if seconds else usual * (1 if target is None else _ROUNDS_FOR_A_TARGET)
        )
        size, done = most if seconds is None and target is None else min(chunk, most), 0
        while True:
            round_started = time.monotonic()
            results = campaign.grow(pool, size)
            reached = target is not None and bool((results["value"] <= target).any())
            now, more = time.monotonic(), size
            if seconds:
                affordable = (started + seconds - now) / (now - round_started) * (size - done)
                more = min(size, int(affordable) // chunk * chunk)
            if reached or size >= most or more <= 0:
                break
            size, done = min(size + more, most), size
    stop = (
        "reached the target" if reached else "ran the restarts" if size >= most else "used the time"
    )
    return _result(posed, box, results, stop, target, seed, campaign.location)


def _layout(search: Search, box: Box, chunk: int) -> Layout:
    problem, restart = search.problem, ("restart",)
    functions = [f for f in (problem.function, *problem.conditions) if f]
    identity = {"problem": problem.meaning, "seed": search.seed, "--sweeps": search.sweeps}
    # A function is known by its values, which an edit that mends a crash elsewhere leaves alone.
    probes = snapped(box, random_points(box, search.seed, np.arange(4))).T
    values = Evaluator(problem)(probes, skip_infeasible=True) if functions else ()
    identity["objective"] = [hashlib.sha256(x.astype("f4").tobytes()).hexdigest() for x in values]
    variables = {
        "value": Variable(restart),
        "x": Variable((*restart, "variable")),
        "violation": Variable(restart),
        "evaluations": Variable(restart, "int64"),
        "undefined": Variable(restart, "int64"),
    }
    return restart_layout(
        KIND, chunk, TRACE_LENGTH, variables, {"variable": list(problem.ranges)}, identity
    )


def _named(problem: Problem, point: Floats) -> dict[str, float]:
    pairs = zip(problem.ranges.items(), point.tolist(), strict=True)
    return {
        name: (tidy(x) if abs(x) > 1e-9 * span.step else 0.0) if span.step else x
        for (name, span), x in pairs
    }


def _optima(problem: Problem, box: Box, values: Floats, points: Floats) -> Iterator[dict[str, Any]]:
    reach = np.where(box.step > 0, box.step / 2, _SAME_PLACE * (box.high - box.low))
    for _ in range(MOST_OPTIMA):
        if len(values):
            same = (abs(points - points[0]) <= reach).all(axis=1)
            yield {
                "value": float(values[0]),
                "x": _named(problem, points[0]),
                "restarts": int(same.sum()),
            }
            values, points = values[~same], points[~same]


def _result(
    problem: Problem,
    box: Box,
    results: Arrays,
    stop: str,
    target: float | None,
    seed: int,
    store: str | None,
) -> OptimizeResult:
    values, total = results["value"], len(results["value"])
    ranked = np.argsort(values, kind="stable")[: np.isfinite(values).sum()]
    if not len(ranked):
        raise _nothing_feasible(problem, results)
    if (
        values[ranked[0]] > INFEASIBLE / 10
    ):  # larger values were capped, to rank below infeasible points
        raise InputError(
            f"{problem.source}: the objective is over {INFEASIBLE / 10:g} everywhere tried. Scale it down, or take its log."
        )
    optima = list(_optima(problem, box, values[ranked], results["x"][ranked]))
    best, scale = optima[0], float(np.median(results["trace_temperature"][:, 0]))
    at_best = max(
        int((values <= best["value"] + 1e-9 * (abs(best["value"]) + scale)).sum()), best["restarts"]
    )
    undefined, evaluations = int(results["undefined"].sum()), int(results["evaluations"].sum())
    missed, warnings = target is not None and best["value"] > target, list(problem.warnings)
    if at_best <= 2:
        warnings.append(
            f"Only {at_best} of {total:,} restarts reached the best value, so a lower one may exist. Raise --sweeps or --restarts."
        )
    if undefined:
        warnings.append(
            f"The objective or a constraint was NaN or infinite at {undefined:,} of {evaluations:,} points, which count as infeasible."
        )
    if missed:
        warnings.append(f"The target of {target:g} was not reached.")
    if (
        np.ptp(values[ranked]) == 0
        and np.nanmax(results["trace_energy"], initial=-np.inf) == best["value"]
        and scale == 1
    ):
        warnings.append(
            "The objective was the same at every point tried. Check the formula and the ranges."
        )
    return OptimizeResult(
        x=np.array(list(best["x"].values())),
        fun=best["value"],
        success=not missed,
        message=stop,
        nfev=evaluations,
        names=list(problem.ranges),
        restarts=total,
        restarts_at_best=at_best,
        optima=optima,
        undefined=undefined,
        values_by_restart=values,
        traces={
            name.removeprefix("trace_"): x
            for name, x in results.items()
            if name.startswith("trace_")
        },
        seed=seed,
        store=store,
        warnings=warnings,
    )


def _nothing_feasible(problem: Problem, results: Arrays) -> InputError:
    violation = results["violation"]
    if np.isnan(violation).all():
        return InputError(
            f"{problem.source}: the objective is NaN or infinite at every point tried. Check it and the ranges."
        )
    nearest = int(np.nanargmin(violation))
    at = ", ".join(
        f"{name} = {x:.6g}" for name, x in _named(problem, results["x"][nearest]).items()
    )
    return InputError(
        f"{problem.source}: no point was found that meets the constraints and has a value. The nearest, {at}, "
        f"breaks them by {violation[nearest]:.3g}. Relax a constraint or widen the ranges."
    )
