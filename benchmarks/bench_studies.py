"""Sobol indices beside SALib, and a device sweep beside the bare simulation. One core."""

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

    for samples in (2**14, 2**15):
        peer, error = trial(salib, samples)
        size = samples
        while (own := trial(ours, size))[1] > error:
            size *= 2
        report(f"SALib, {samples:,} base samples", f"{peer:.2f} s, RMS error {error:.1e}")
        report(
            f"wearout, {size:,}",
            f"{own[0]:.2f} s, RMS error {own[1]:.1e}: {peer / own[0]:.0f}x as fast",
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
        sweep(running)
    for base in ("1e5", "1e6", "1e7"):
        report(
            f"sensitivity, {base} base samples",
            "{:.1f} s, {:.0f} MB".format(*command("sensitivity", REFERENCE, "--samples", base)),
        )
