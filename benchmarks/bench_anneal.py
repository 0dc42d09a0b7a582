"""Success and time to a value of 1e-6 on the standard set, beside SciPy's optimisers. One core.

Time to target is all CPU time spent over the successes, with each SciPy run stopped at the target.
"""

import contextlib
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import ROOT, one_core
from scipy import optimize

from wearout import jobs

sys.path.insert(0, str(ROOT / "tests"))
from standard_functions import STANDARD

TARGET, RUNS, OUR_RUNS, EVALUATIONS = 1e-6, 2, 2, 40_000


class Stop(Exception):
    pass


def seconds(function):
    started = time.process_time()
    function()
    return time.process_time() - started


def peer(method, case):
    function, successes = case.function(), 0

    def run(seed):
        calls = 0

        def watched(x):
            nonlocal calls, successes
            calls, value = calls + 1, function(x)
            successes += value < TARGET
            if value < TARGET or calls == EVALUATIONS:
                raise Stop
            return value

        with contextlib.suppress(Stop):
            method(watched, case.bounds, rng=seed)

    spent = sum(seconds(lambda seed=seed: run(seed)) for seed in range(RUNS))
    return successes, spent / successes if successes else np.inf


def ours(path, client):
    results = []
    spent = seconds(
        lambda: results.extend(jobs.minimize(path, seed=s, client=client) for s in range(OUR_RUNS))
    )
    hits = np.concatenate([result.values_by_restart for result in results]) < TARGET
    waits = (
        [
            seconds(lambda s=s: jobs.minimize(path, seed=s, target=TARGET, client=client))
            for s in range(3)
        ]
        if hits.any()
        else [np.inf]
    )
    return (
        sum(r.fun < TARGET for r in results),
        hits.mean(),
        spent / hits.sum() if hits.any() else np.inf,
        statistics.median(waits),
    )


def ms(spent):
    return f"{1e3 * spent:,.{2 if spent < 0.01 else 0}f}" if spent < np.inf else "-"


if __name__ == "__main__":
    print(
        "| Function | Runs | Restarts | ms | ms, one call | dual_annealing | ms | "
        "differential_evolution | ms |"
    )
    ratios = []
    with one_core() as running, tempfile.TemporaryDirectory() as folder:
        jobs.minimize("x", {"x": (0, 1)}, client=running)
        for function in STANDARD:
            (file := Path(folder) / "problem.toml").write_text(function.toml())
            runs, share, each, wait = ours(file, running)
            peers = [
                peer(method, function)
                for method in (optimize.dual_annealing, optimize.differential_evolution)
            ]
            cells = " | ".join(f"{count}/{RUNS} | {ms(spent)}" for count, spent in peers)
            print(
                f"| {function} | {runs}/{OUR_RUNS} | {share:.1%} | {ms(each)} | {ms(wait)} | "
                f"{cells} |",
                flush=True,
            )
            if peers[0][0]:
                ratios.append((peers[0][1] / each, peers[0][1] / wait))
    print(
        "Median speed-up where dual_annealing succeeds: {:.0f}x; as one call, {:.1f}x".format(
            *np.median(ratios, axis=0)
        )
    )
