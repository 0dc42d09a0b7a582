"""Sobol indices beside SALib, and a device sweep beside the bare simulation. One core."""

import itertools

import numpy as np
from harness import REFERENCE, command, one_core, race, report, seconds
from peers import TRIANGLES, cause_lives
from SALib.analyze import sobol as analysis
from SALib.sample import sobol as sampling

from wearout import jobs

PROBLEM = {
    "num_vars": len(TRIANGLES),
    "names": [f"x{i}" for i in range(len(TRIANGLES))],
    "bounds": [[low, high, (mode - low) / (high - low)] for low, mode, high in TRIANGLES],
    "dists": ["triang"] * len(TRIANGLES),
}


def salib(samples, seed):
    design = sampling.sample(PROBLEM, samples, calc_second_order=False, seed=seed)
    blocks = np.array_split(design, max(len(design) // 8192, 1))
    life = np.concatenate(
        [np.min(cause_lives(np, *np.ascontiguousarray(block.T)), axis=0) for block in blocks]
    )
    found = analysis.analyze(PROBLEM, life, calc_second_order=False, seed=seed)
    return np.array([found["S1"], found["ST"]])


def sobol(client):
    def ours(samples, seed):
        return (
            jobs.sobol_indices(REFERENCE, samples, seed=seed, client=client)[
                ["first_order", "total"]
            ]
            .to_array()
            .values
        )

    truth = ours(2**23, 99)

    def trial(method, samples, seeds=3):
        found = []
        spent = seconds(lambda: found.extend(method(samples, seed) for seed in range(1, seeds + 1)))
        return spent / seeds, np.sqrt(np.mean((np.array(found) - truth) ** 2))

    for samples in (2**13, 2**14):
        peer, error = trial(salib, samples)
        size = samples
        while (own := trial(ours, size))[1] > error:
            size *= 2
        report(f"SALib, {samples:,} base samples", f"{peer:.2f} s, RMS error {error:.1e}")
        report(
            f"wearout, {size:,}",
            f"{own[0]:.2f} s, RMS error {own[1]:.1e}: {peer / own[0]:.0f}x as fast",
        )


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def product_truth(shares):
    """For a product of independent factors, from each one's variance over its squared mean."""
    whole = np.prod(1 + shares)
    return np.array([shares, shares / (1 + shares) * whole]) / (whole - 1)


def python_models():
    """Each with its ranges, and its first-order and total indices in closed form."""
    a, c, p = np.array([0, 1, 4.5, 9, 99, 99]), np.linspace(1.5, 0.1, 8), np.array([0.9, 0.7, 0.55])
    yield (
        "Ishigami",
        ishigami,
        [(-np.pi, np.pi)] * 3,
        np.array([[0.313905, 0.442411, 0], [0.557589, 0.442411, 0.243684]]),
    )
    shares = {
        "Sobol's g, with kinks": (
            lambda x: np.prod((abs(4 * x - 2) + a) / (1 + a)),
            1 / 3 / (1 + a) ** 2,
        ),
        "an exponential": (lambda x: np.exp(c @ x), c / 2 / np.tanh(c / 2) - 1),
        "pass or fail": (lambda x: float((x < p).all()), 1 / p - 1),
    }
    for name, (function, each) in shares.items():
        yield name, function, [(0, 1)] * len(each), product_truth(each)


def error_for_evaluations(client, seeds=range(100, 110)):
    """Both make the same number of evaluations."""
    for (name, function, box, truth), samples in itertools.product(python_models(), (128, 1024)):
        problem = {"num_vars": len(box), "names": [*map(str, range(len(box)))], "bounds": box}
        own, peer, held = [], [], []
        for seed in seeds:
            design = sampling.sample(problem, samples, calc_second_order=False, seed=seed)
            values = np.array([function(x) for x in design])
            found = analysis.analyze(problem, values, calc_second_order=False, num_resamples=2)
            peer.append(np.clip([found["S1"], found["ST"]], 0, 1))
            ours = jobs.sobol_indices(function, samples, bounds=box, seed=seed, client=client)
            assert ours["evaluations"] == len(design)
            own.append([ours["first_order"].values, ours["total"].values])
            ends = np.array([ours["first_order_interval"], ours["total_interval"]])
            held.append((ends[..., 0] <= truth) & (truth <= ends[..., 1]))
        errors = [np.sqrt(np.mean((np.array(x) - truth) ** 2)) for x in (own, peer)]
        report(
            f"{name}, {len(design):,} evaluations",
            "RMS error {:.1e}, SALib {:.1e}; ".format(*errors)
            + f"{np.mean(held):.0%} in intervals",
        )


def sweep(client):
    vary = {"T.mode": "315:340:40", "tddb.Ea": "1.95:2.01:25"}
    bare = [seconds(lambda: jobs.simulate(REFERENCE, 2e8, client=client))]
    swept = race({0: lambda: jobs.sweep(REFERENCE, vary, samples=1e6, at=1e7, client=client)}, 1)[0]
    bare.append(seconds(lambda: jobs.simulate(REFERENCE, 2e8, client=client)))
    report(
        "1,000 points of 1e6 devices",
        f"{swept:.1f} s, {swept / (2.5 * sum(bare)):.2f}x simulating as many",
    )


if __name__ == "__main__":
    with one_core() as running:
        sobol(running)
        error_for_evaluations(running)
        sweep(running)
    for base in ("1e5", "1e6", "1e7"):
        report(
            f"sensitivity, {base} base samples",
            "{:.1f} s, {:.0f} MB".format(*command("sensitivity", REFERENCE, "--samples", base)),
        )
