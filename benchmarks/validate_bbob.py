"""COCO's 24 BBOB functions, solved to 1e-6, beside pycma and SciPy. About 20 minutes of one core.

Each gets a Python function, the box, the target and the same budget. The search was tuned on
instances 1 to 5 in ten dimensions. Arguments choose the dimensions: `validate_bbob.py 10`.
"""

import contextlib
import sys
import warnings

import cma
import ioh
import numpy as np
from scipy import optimize

from wearout import jobs

BUDGETS = {10: 200_000, 5: 100_000, 20: 200_000}
INSTANCES, FURTHER_INSTANCES = (71,), (72, 73)
"""Only wearout, which is the quickest to run, gets the further ones."""
PRECISION = 1e-6


class Stop(Exception):
    pass


class Trial:
    """It counts the calls itself, and keeps the count at which the target was first met."""

    current = None

    def __init__(self, function, instance, size):
        self.problem, self.seed = ioh.get_problem(function, instance, size), 1000 + instance
        self.size, self.budget, self.bounds = size, BUDGETS[size], [(-5, 5)] * size
        self.target, self.calls, self.solved_at = self.problem.optimum.y + PRECISION, 0, None

    def value(self, x):
        self.calls, value = self.calls + 1, self.problem(x)
        if value <= self.target and self.calls <= self.budget:
            self.solved_at = self.solved_at or self.calls
        return value

    def until_done(self, x):
        if self.solved_at or self.calls >= self.budget:
            raise Stop
        return self.value(x)


def current_value(x):
    """Workers in this process get it by name: a problem of ioh's cannot be pickled."""
    return Trial.current.value(x)


def ours(trial, client, **options):
    Trial.current = trial
    limits = {"evaluations": trial.budget, "target": trial.target, "seed": trial.seed}
    result = jobs.minimize(current_value, trial.bounds, client=client, **limits, **options)
    assert trial.calls <= trial.budget and result.success == bool(trial.solved_at)


def pycma(trial, _):
    """With restarts that double the population."""
    rng = np.random.default_rng(trial.seed)
    for doublings in range(20):
        size = (4 + int(3 * np.log(trial.size))) << doublings
        options = {"popsize": size, "seed": trial.seed + doublings, "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(rng.uniform(-4, 4, trial.size), 2, options)
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, [trial.until_done(x) for x in points])


def dual_annealing(trial, _):
    optimize.dual_annealing(trial.until_done, trial.bounds, maxiter=10**6, rng=trial.seed)


def differential_evolution(trial, _):
    """Restarted whenever it converges."""
    rng = np.random.default_rng(trial.seed)
    while True:
        optimize.differential_evolution(
            lambda points: [trial.until_done(x) for x in points.reshape(trial.size, -1).T],
            trial.bounds,
            maxiter=10**6,
            tol=0,
            atol=PRECISION / 100,
            rng=rng,
            updating="deferred",
            vectorized=True,
        )


def solved_at(method, size, instance, client):
    found = {}
    for function in range(1, 25):
        trial = Trial(function, instance, size)
        with contextlib.suppress(Stop):
            method(trial, client)
        found[function] = trial.solved_at
    return found


def main(sizes):
    from harness import one_core

    warnings.simplefilter("ignore")
    methods = {
        "wearout": ours,
        "pycma": pycma,
        "differential_evolution": differential_evolution,
        "dual_annealing": dual_annealing,
        "wearout, parallel=1": lambda trial, client: ours(trial, client, parallel=1),
    }
    print("| Size | Optimiser | Instance | Solved | Median evaluations | Unsolved |")
    with one_core() as client:
        for size in sizes:
            for name, method in methods.items():
                for instance in INSTANCES + FURTHER_INSTANCES * (method is ours):
                    found = solved_at(method, size, instance, client)
                    counts = [count for count in found.values() if count]
                    missed = " ".join(str(f) for f, count in found.items() if not count)
                    cells = size, name, instance, len(counts), f"{np.median(counts):,.0f}", missed
                    print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    import validate_bbob  # so that `current_value` has a module to be found in

    validate_bbob.main([int(size) for size in sys.argv[1:]] or BUDGETS)
