"""What a campaign found: its optima, and the doubts about them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...cluster.storage.store import Arrays
from ...errors import InputError
from ...kernels.annealing.annealer import INFEASIBLE
from ...kernels.arrays import Floats
from .chains import box_of, tidy
from .problem import Problem

MOST_OPTIMA = 20
_SAME_PLACE = 1e-3


def _named(problem: Problem, point: Floats) -> dict[str, float]:
    pairs = zip(problem.ranges.items(), point.tolist(), strict=True)
    return {
        name: (tidy(x) if abs(x) > 1e-9 * span.step else 0.0) if span.step else x
        for (name, span), x in pairs
    }


def _optima(problem: Problem, values: Floats, points: Floats) -> Iterator[dict[str, Any]]:
    box = box_of(problem.ranges)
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


def result_of(problem: Problem, results: Arrays, target: float | None) -> OptimizeResult:
    values = results["value"]
    ranked = np.argsort(values, kind="stable")[: np.isfinite(values).sum()]
    if not len(ranked):
        raise _nothing_feasible(problem, results)
    if values[ranked[0]] > INFEASIBLE / 10:  # larger ones were capped, to rank below infeasible
        raise InputError(
            f"{problem.source}: the objective is over {INFEASIBLE / 10:g} everywhere tried. Scale "
            "it down, or take its log."
        )
    optima = list(_optima(problem, values[ranked], results["x"][ranked]))
    best, scale = optima[0], float(np.median(results["trace_temperature"][:, 0]))
    as_low = int((values <= best["value"] + 1e-9 * (abs(best["value"]) + scale)).sum())
    traces = {k.removeprefix("trace_"): x for k, x in results.items() if k.startswith("trace_")}
    found = OptimizeResult(
        x=np.array(list(best["x"].values())),
        fun=best["value"],
        success=target is None or best["value"] <= target,
        nfev=int(results["evaluations"].sum()),
        names=list(problem.ranges),
        restarts=len(values),
        restarts_at_best=max(as_low, best["restarts"]),
        optima=optima,
        undefined=int(results["undefined"].sum()),
        values_by_restart=values,
        traces=traces,
    )
    found.warnings = [*problem.warnings, *_doubts(found, target, scale)]
    return found


def _doubts(found: OptimizeResult, target: float | None, scale: float) -> Iterator[str]:
    if found.restarts_at_best <= 2:
        yield (
            f"Only {found.restarts_at_best} of {found.restarts:,} restarts reached the best "
            "value, so a lower one may exist. Raise --sweeps or --restarts."
        )
    if found.undefined:
        yield (
            f"The objective or a constraint was NaN or infinite at {found.undefined:,} of "
            f"{found.nfev:,} points, which count as infeasible."
        )
    if not found.success:
        yield f"The target of {target:g} was not reached."
    seen = found.values_by_restart, found.traces["energy"]
    if scale == 1 and all(np.nanmax(x, initial=-np.inf) == found.fun for x in seen):
        yield "The objective was the same at every point tried. Check the formula and the ranges."


def _nothing_feasible(problem: Problem, results: Arrays) -> InputError:
    violation = results["violation"]
    if np.isnan(violation).all():
        return InputError(
            f"{problem.source}: the objective is NaN or infinite at every point tried. Check it "
            "and the ranges."
        )
    nearest = int(np.nanargmin(violation))
    at = ", ".join(
        f"{name} = {x:.6g}" for name, x in _named(problem, results["x"][nearest]).items()
    )
    return InputError(
        f"{problem.source}: no point was found that meets the constraints and has a value. The "
        f"nearest, {at}, breaks them by {violation[nearest]:.3g}. Relax a constraint or widen the "
        "ranges."
    )
