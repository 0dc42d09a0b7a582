"""The cheapest test that shows a target, with what binds it and what it trades off."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ...cluster.errors import InputError
from ...kernels.graph import Graph
from ...kernels.jit import Floats
from ...kernels.machine import sample
from ...kernels.minimise import anneal_tape
from ..arguments import Count, optional_count, seed_value
from ..campaign import MAX_RESTARTS
from ..compute import Compute, open_pool
from ..intervals import BOUNDS, share_interval
from ..text import FilePath
from . import optimise
from .model import tabulate
from .optimise import Annealing, Choice, describe
from .planfile import CHOICES, Plan, load_plan

USUAL = {"oven_c": 125.0, "units": 231.0, "hours": 1000.0}
RESULTS = (*CHOICES, "watts", "junction_c", "af", "fit", "cost")
_TRADE_POINTS = 200
_DRAWS = 100_000


def htol_plan(
    plan: FilePath,
    *,
    overrides: Mapping[str, Any] | None = None,
    restarts: Count | None = None,
    seed: Count = 0,
    prove: bool = True,
    **compute: Unpack[Compute],
) -> xr.Dataset:
    """The cheapest oven temperature, volts, units and hours that show a plan file's FIT target.

    With `prove`, a small grid is also enumerated, and `attrs["proven"]` is then true.
    """
    seed, restarts = (
        seed_value(seed),
        optional_count(restarts, "--restarts", 1, MAX_RESTARTS) or optimise.RESTARTS,
    )
    problem = load_plan(plan, overrides)
    check_stress(problem)
    annealing = Annealing.of(problem, seed)
    if not anneal_tape.signatures:  # type: ignore[attr-defined]
        optimise.anneal_batches((annealing, 1), range(1))  # compiles once, here
    with open_pool(**compute) as pool:
        batches = range(-(-restarts // optimise.BATCH))
        rows = np.vstack(
            list(
                pool.map(
                    optimise.anneal_batches,
                    (annealing, restarts),
                    batches,
                    label="Annealing",
                    seconds=5e-3,
                )
            )
        )
    proven = prove and optimise.grid_size(problem) <= optimise.MAX_ENUMERATED
    choice = optimise.enumerate_plans(problem) if proven else optimise.best_of(annealing, rows)
    if choice is None:
        raise unreachable(problem, seed)
    best = describe(problem, choice)
    usual = describe(problem, USUAL | {"volts": problem.inputs["use_volts"]}, complete=False)
    at_best = int((rows[:, 0] <= best["cost"] + 1e-9 * abs(best["cost"])).sum())
    warnings = list(problem.warnings)
    if best["af"] < 1:
        warnings.append("The plan's stress is milder than use. Check the temperatures and volts.")
    if at_best <= 2 and not proven:
        warnings.append(
            f"Only {at_best} of {restarts} restarts reached this cost, so a cheaper plan may exist. Raise --restarts."
        )
    return xr.Dataset(
        {
            **{name: best[name] for name in RESULTS},
            "units": round(best["units"]),
            **{f"usual_{name}": usual[name] for name in RESULTS},
            "usual_feasible": usual["violation"] == 0,
            "restarts": restarts,
            "restarts_at_best": at_best,
            **_trade_off(problem, best),
            **_chance(problem, best, seed),
        },
        attrs={
            "source": problem.source,
            **{
                name: problem.inputs[name]
                for name in ("target_fit", "confidence", "failures", "max_junction_c")
            },
            "proven": proven,
            "binding": list(_binding(problem, best)),
            "uncertain": list(problem.uncertain),
            "seed": seed,
            "input_file": problem.saved.text,
            "warnings": warnings,
        },
    )


def check_stress(plan: Plan) -> None:
    """On a coarse grid of stresses: the power must be usable, and some stress harder than use."""
    oven, volts = (
        np.linspace(plan.ranges[name].low, plan.ranges[name].top, 9) for name in CHOICES[:2]
    )
    found = tabulate(
        plan,
        {"oven_c": oven[:, None], "volts": volts, "units": 1, "hours": 1},
        ("watts", "af", "junction_c"),
    )
    bad = (
        ~(found["watts"] >= 0)
        & (found["junction_c"] != np.inf)
        & ("junction_c" not in plan.watts.names)
    )
    if bad.any() and not plan.hull:
        i, j = np.argwhere(bad)[0]
        raise InputError(
            f"{plan.source}: power: it is {found['watts'][i, j]:.3g} W at {oven[i]:g} C and {volts[j]:g} V. Correct it, or narrow the ranges."
        )
    if (found["af"] < 1).all():
        raise InputError(
            f"{plan.source}: every stress in the ranges is milder than use (the acceleration is at most "
            f"{found['af'].max():.3g}). Check case_c and use_volts, or raise ranges.oven_c or ranges.volts."
        )


def unreachable(plan: Plan, seed: int) -> InputError:
    hardest, limit, target = (
        optimise.anneal_here(plan, seed, least_fit=True),
        plan.inputs["max_junction_c"],
        plan.inputs["target_fit"],
    )
    if hardest is None:
        mildest = describe(
            plan, {name: span.low for name, span in plan.ranges.items()}, complete=False
        )
        cause = "the stresses lie outside the measured table. Measure there, or set extrapolate = true under [power]."
        if not math.isfinite(mildest["junction_c"]):
            cause = "even the mildest runs away thermally, or its power is undefined. Lower r_ja, ranges.oven_c or ranges.volts."
        elif mildest["junction_c"] > limit:
            cause = f"even the mildest heats the junction to {mildest['junction_c']:.4g} C, over {limit:g}. Lower r_ja, ranges.oven_c or ranges.volts."
        return InputError(f"{plan.source}: no stress is allowed: {cause}")
    best = describe(plan, hardest, complete=False)
    if best["fit"] <= target:
        return InputError(
            f"{plan.source}: cost: it is NaN or infinite for every plan that shows the target. Correct the formula."
        )
    ratio = best["fit"] / target
    cures = [
        f"ranges.units to {math.ceil(best['units'] * ratio):,}",
        f"ranges.hours to {math.ceil(best['hours'] * ratio):,}",
    ]
    harder = list(_stress_blockers(plan, best))
    return InputError(
        f"{plan.source}: the target of {target:g} FIT cannot be reached. The best is {best['fit']:.4g} FIT, with {best['units']:g} units "
        f"for {best['hours']:g} h at {best['oven_c']:.5g} C and {best['volts']:.4g} V. Widen {' or '.join(cures)}"
        + (f"; or stress harder, which is held back by {' and '.join(harder)}." if harder else ".")
    )


def _nudged(plan: Plan, choice: Choice, name: str, sign: int) -> Choice:
    span = plan.ranges[name]
    step = span.step or 1e-4 * ((span.high - span.low) or abs(span.low))
    return {key: choice[key] for key in CHOICES} | {name: choice[name] + sign * step}


def _stress_blockers(plan: Plan, choice: Choice) -> Iterator[str]:
    """What forbids the next higher temperature or voltage."""
    found = []
    for name in CHOICES[:2]:
        beyond = tabulate(
            plan, _nudged(plan, choice, name, 1), ("too_hot", "outside", "junction_c")
        )
        if beyond["junction_c"] == np.inf:
            found.append("thermal runaway")
        elif beyond["too_hot"] > 0:
            found.append("max_junction_c")
        elif beyond["outside"] > 0:
            found.append("the edge of the measured table")
        elif choice[name] >= plan.ranges[name].top:
            found.append(f"the top of ranges.{name}")
    return iter(dict.fromkeys(found))


def _binding(plan: Plan, best: Choice) -> Iterator[str]:
    free = [name for name in CHOICES if plan.ranges[name].size > 1]
    lower = (_nudged(plan, best, name, -1) for name in free if best[name] > plan.ranges[name].low)
    if any(tabulate(plan, choice, ("fit",))["fit"] > plan.inputs["target_fit"] for choice in lower):
        yield "the FIT target"
    yield from (blocker for blocker in _stress_blockers(plan, best) if "ranges." not in blocker)
    for name in free:
        if best[name] in (plan.ranges[name].low, plan.ranges[name].top):
            yield f"the {'bottom' if best[name] == plan.ranges[name].low else 'top'} of ranges.{name}"


def _trade_off(plan: Plan, best: Choice) -> dict[str, Any]:
    """At the chosen stress, the hours that other numbers of units would need, past the range too."""
    span = plan.ranges["units"]
    units = np.unique(
        [
            best["units"],
            *np.linspace(max(span.low, plan.inputs["failures"]), span.top, _TRADE_POINTS).round(),
        ]
    )
    needed = best["fit"] / plan.inputs["target_fit"] * best["units"] * best["hours"] / units
    hours = plan.ranges["hours"]
    needed = np.maximum(
        hours.low + hours.step * np.ceil((needed - hours.low) / hours.step - 1e-9)
        if hours.step
        else needed,
        hours.low,
    )
    cost = tabulate(
        plan,
        {"oven_c": best["oven_c"], "volts": best["volts"], "units": units, "hours": needed},
        ("cost",),
    )["cost"]
    columns = {
        "units": units.astype(int),
        "hours": needed,
        "cost": cost,
        "in_range": needed <= hours.top,
    }
    return {f"trade_{name}": ("trade", values) for name, values in columns.items()}


def draw_uncertain(plan: Plan, seed: int, samples: int) -> dict[str, Floats]:
    graph = Graph()
    tape = graph.tape([value.draw(graph, name) for name, value in plan.uncertain.items()])
    return dict(zip(plan.uncertain, sample(tape, seed, 0, samples), strict=True))


def _chance(plan: Plan, best: Choice, seed: int) -> dict[str, Any]:
    if not plan.uncertain:
        return {}
    values: dict[str, Any] = {name: best[name] for name in CHOICES}
    met = int(
        (
            tabulate(plan, values | draw_uncertain(plan, seed, _DRAWS), ("violation",))["violation"]
            == 0
        ).sum()
    )
    return {
        "probability": met / _DRAWS,
        "probability_interval": ("bound", share_interval(met, _DRAWS)),
        "bound": BOUNDS,
    }
