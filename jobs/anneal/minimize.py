"""A campaign of restarts on a user's objective, and when it stops."""

import hashlib
import math
import os
import time
from collections.abc import Callable, Sequence
from typing import Any, Unpack

import numpy as np
from scipy.optimize import OptimizeResult

from ...cluster.pool import Pool
from ...cluster.storage.layout import Layout, Variable
from ...cluster.storage.store import Arrays, Location
from ...errors import InputError
from ...inputs.arguments import Count, optional_count, seed_value
from ...kernels.annealing.minimise import Box, anneal_tape, random_points, snapped
from ...kernels.compiling.jit import compile_here
from ..shared.campaign import MAX_RESTARTS, Campaign, restart_layout
from ..shared.compute import Compute, open_pool
from ..shared.recipes import recipe
from .chains import TRACE_LENGTH, box_of, evaluations_of, schedule_for
from .problem import Problem, load_problem
from .restarts import Evaluator, Search, run_restarts
from .result import result_of

KIND = "annealing campaign"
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

    Parameters
    ----------
    problem : path, str or callable
        A problem file; or, with `bounds`, a formula or a function of one array.
    bounds : sequence or mapping, optional
        A (low, high) or (low, high, step) for each variable, in a list or by name.
    objective : callable or "file.py:name", optional
        A function in place of the file's formula.
    constraints : sequence
        Each a text such as "x + y <= 1", or a function that is at least 0 where it holds.
    restarts : int, optional
        Stop after so many chains; by default 32 to 1024, by the problem.
    seconds : float, optional
        Stop after about this long.
    target : float, optional
        Stop once the value is this low.
    sweeps : int, optional
        Moves of each variable at each temperature: by default 24, and 10 for a function.
    seed : int
        With a chain's index, it settles all of that chain's moves.
    out : path or URL, optional
        A Zarr store for the results. The same call then resumes an interrupted run.
    overwrite : bool
        Replace a store that holds another run.
    **compute
        Where it runs; see `connect`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x`, `fun`, `success`, `message` and `nfev`; the variables' `names`; `restarts`,
        `restarts_at_best`, the distinct `optima`, `values_by_restart` and `traces`; the count of
        `undefined` points; `seed`, `store` and `warnings`.

    Examples
    --------
    >>> from wearout import jobs
    >>> best = jobs.minimize("(x - 1)**2 + n", {"x": (-5, 5), "n": (2, 9, 1)}, restarts=16)
    >>> best.x.round(6).tolist(), round(best.fun, 6)
    ([1.0, 2.0], 2.0)
    """
    started, seed = time.monotonic(), seed_value(seed)
    restarts = optional_count(restarts, "--restarts", 1, MAX_RESTARTS)
    if not (seconds is None or 0 < seconds < math.inf) or not math.isfinite(target or 0):
        raise InputError("--seconds must be positive and --target finite. Correct them.")
    posed = load_problem(problem, bounds, objective, constraints)
    sweeps = optional_count(sweeps, "--sweeps", 1, 10**6) or (24 if posed.is_compiled else 10)
    campaign = _campaign(Search(posed, sweeps, seed), constraints, out, overwrite)
    usual = _sizes(posed)[1] * (1 if target is None else _ROUNDS_FOR_A_TARGET)
    most = restarts or (MAX_RESTARTS if seconds else usual)
    with open_pool(**compute) as pool:
        results, stop = _run(pool, campaign, most, seconds and started + seconds, target)
    found = result_of(posed, results, target)
    found.update(message=stop, seed=seed, store=campaign.location)
    return found


def _sizes(problem: Problem) -> tuple[int, int]:
    """The restarts of a chunk, and of a usual campaign."""
    if not problem.is_compiled:
        return 8, 32
    return (16, 128) if problem.is_constrained else (64, 1024 if len(problem.ranges) <= 10 else 256)


def _campaign(
    search: Search, constraints: object, out: Location | None, overwrite: bool
) -> Campaign:
    problem, box = search.problem, box_of(search.problem.ranges)
    attrs: dict[str, Any] = {"seed": search.seed, "source": os.path.basename(problem.source)}
    each = 1e-5
    if problem.is_compiled:  # a store never holds code
        first, bounds = problem.given
        attrs |= recipe(
            "minimize",
            first,
            bounds=bounds,
            constraints=constraints,
            sweeps=search.sweeps,
            seed=search.seed,
        )
        each, trial = 1e-8 + 3e-10 * len(problem.tape.code), Search(problem, 1, search.seed)
        compile_here(anneal_tape, lambda: run_restarts(trial, {"restart": slice(0, 1)}))
    seconds = (
        each * evaluations_of(schedule_for(box, search.sweeps)) + 3e-3 * problem.is_constrained
    )
    layout = _layout(search, box, _sizes(problem)[0])
    twins = problem.is_compiled  # a Python objective may have side effects
    return Campaign(run_restarts, search, layout, seconds, out, attrs, overwrite, twins)


def _run(
    pool: Pool, campaign: Campaign, most: int, deadline: float | None, target: float | None
) -> tuple[Arrays, str]:
    """Rounds that double, where something but the count may end the run; and what ended it."""
    chunk = campaign.layout.chunks["restart"]
    size, done = most if deadline is None and target is None else min(chunk, most), 0
    while True:
        started = time.monotonic()
        results, more = campaign.grow(pool, size), size
        if target is not None and (results["value"] <= target).any():
            return results, "reached the target"
        if size >= most:
            return results, "ran the restarts"
        if deadline:
            now = time.monotonic()
            more = min(
                size, int((deadline - now) / (now - started) * (size - done)) // chunk * chunk
            )
        if more <= 0:
            return results, "used the time"
        size, done = min(size + more, most), size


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
