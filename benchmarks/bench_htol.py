"""A plan beside differential evolution; a sweep of 1e8 points beside NumPy. One core."""

import tempfile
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


def numpy_sweep(path, broadcast):
    """Point by point in cache-sized blocks, or by broadcasting, which computes each factor once."""
    axes, group = [np.linspace(*axis) for axis in AXES.values()], zarr.open_group(path, mode="w")
    kinds = {"junction_c": "f8", "fit": "f8", "feasible": "i1"}
    settings = {
        "shape": (100,) * 4,
        "chunks": (1, 100, 100, 100),
        "compressors": [zarr.codecs.Crc32cCodec()],
    }
    arrays = [group.create_array(name, dtype=kind, **settings) for name, kind in kinds.items()]
    inner = np.ix_(*axes[2:]) if broadcast else np.meshgrid(*axes[2:], indexing="ij")
    junction, fit = np.empty((2, 100, 100, 100))
    for i, ea in enumerate(axes[0]):
        for j, r_ja in enumerate(axes[1]):
            junction[j], fit[j] = junction_and_fit(ea, r_ja, *inner)
        for array, values in zip(
            arrays, (junction, fit, (fit <= 200) & (junction <= 160)), strict=True
        ):
            array[i] = values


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
            times = race(
                {
                    "wearout": lambda: jobs.htol_sweep(
                        PLAN, vary, out=ours, overwrite=True, client=client
                    ),
                    "NumPy, point by point": lambda: numpy_sweep(theirs, False),
                    "NumPy, broadcast": lambda: numpy_sweep(theirs, True),
                },
                3,
            )
        for name, spent in times.items():
            report(
                f"1e8 points stored, {name}", f"{spent:.1f} s, {spent / times['wearout']:.2f}x ours"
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
