"""A plan beside differential evolution; a sweep of 1e8 points beside NumPy. One core."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import zarr
from harness import EXAMPLES, command, one_core, race, report, seconds
from scipy import optimize

from wearout import jobs

PLAN = EXAMPLES / "htol-plan.toml"
AXES = {
    "ea": (0.5, 0.9, 100),
    "r_ja": (10, 60, 100),
    "oven_c": (110, 150, 100),
    "volts": (1, 2, 100),
}
BOUND = -np.log(0.4)


def junction_and_fit(ea, r_ja, oven, volts, units=238, hours=1995):
    junction = oven + r_ja * 0.18 * volts**2.4 * np.exp(0.012 * (oven - 125))
    exponent = ea / 8.617333262e-5 * (1 / 368.15 - 1 / (junction + 273.15)) + 3 * (volts - 1)
    return junction, 1e9 * BOUND / (units * hours) * np.exp(-exponent)


def evolve(seed):
    def cost(x):
        junction, fit = junction_and_fit(0.7, 30, x[0], x[1] / 100, x[2], x[3])
        penalty = 1e5 * (max(fit / 200 - 1, 0) + max(junction - 160, 0)) + 1e3 * (fit > 200)
        return (x - [125, 100, 80, 1000]) / [15, 100, 160, 1000] @ [1000, 100, 10, 1] + penalty

    box = [(125, 140), (100, 200), (80, 240), (1000, 2000)]
    return optimize.differential_evolution(
        cost, box, integrality=[True] * 4, rng=seed, tol=1e-6
    ).fun


def point_by_point(axes, first):
    """Every point from its own inputs, in blocks that fit the cache."""
    index = np.arange(first * 10**6, (first + 1) * 10**6).reshape(125, -1)
    parts = [
        junction_and_fit(*map(np.take, axes, np.unravel_index(block, (100,) * 4)))
        for block in index
    ]
    return [np.reshape(column, (100,) * 3) for column in zip(*parts, strict=True)]


def broadcast(axes, first):
    """Each factor once, over only the axes that it has."""
    return junction_and_fit(axes[0][first], *np.ix_(*axes[1:]))


def numpy_sweep(method, path=None):
    axes, kinds = (
        [np.linspace(*axis) for axis in AXES.values()],
        {"junction_c": "f8", "fit": "f8", "feasible": "i1"},
    )
    settings = {
        "shape": (100,) * 4,
        "chunks": (1, 100, 100, 100),
        "compressors": [zarr.codecs.Crc32cCodec()],
    }
    group = zarr.open_group(path, mode="w")
    arrays = [group.create_array(name, dtype=kind, **settings) for name, kind in kinds.items()]
    for first in range(100):
        junction, fit = method(axes, first)
        for array, values in zip(
            arrays, (junction, fit, (fit <= 200) & (junction <= 160)), strict=True
        ):
            values.min(), values.max()
            if path:
                array[first] = values


if __name__ == "__main__":
    vary = {name: "{}:{}:{}".format(*axis) for name, axis in AXES.items()}
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = Path(folder) / "ours", Path(folder) / "theirs"
        with one_core() as client:
            jobs.htol_plan(PLAN, client=client)
            spent = race({"plan": lambda: jobs.htol_plan(PLAN, client=client)}, 15)["plan"]
            costs = []
            peer = seconds(lambda: costs.extend(evolve(seed) for seed in range(10))) / 10
            report("a plan, annealed and proven", f"{1e3 * spent:.0f} ms")
            report(
                "differential_evolution",
                f"{1e3 * peer:.0f} ms, optimal in {sum(c < 19.8701 for c in costs)} of 10",
            )
            for label, out, peer_out in (("computed", None, None), ("stored", ours, theirs)):
                contenders = {
                    "wearout": partial(
                        jobs.htol_sweep, PLAN, vary, out=out, overwrite=True, client=client
                    ),
                    "NumPy point by point": partial(numpy_sweep, point_by_point, peer_out),
                    "NumPy broadcast": partial(numpy_sweep, broadcast, peer_out),
                }
                times = race(contenders, 3)
                for name, spent in times.items():
                    report(
                        f"1e8 points {label}, {name}",
                        f"{spent:.1f} s, {spent / times['wearout']:.2f}x ours",
                    )
        for points in (10, 100):
            options = [
                f"--vary={name}={text}"
                for name, text in (vary | {"ea": f"0.5:0.9:{points}"}).items()
            ]
            report(
                f"{points}e6 points from the shell",
                "{:.1f} s, {:.0f} MB".format(
                    *command("htol", "sweep", PLAN, *options, "--out", ours, "--overwrite")
                ),
            )
