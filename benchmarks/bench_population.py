"""The main job beside OpenTURNS; its scaling, memory and start-up."""

import os
import shutil
import statistics
import tempfile
from pathlib import Path
from unittest.mock import patch

from harness import REFERENCE, command, one_core, race, report
from peers import openturns_population

from wearout import jobs
from wearout.cluster.workers.clients import local_client


def per_core(store):
    assert abs(openturns_population(200_000).mean() / 1.812e7 - 1) < 0.01, "another device"
    with one_core() as client:
        jobs.simulate(REFERENCE, 5e7, client=client)
        runs = {
            "summarised": lambda: jobs.simulate(REFERENCE, 5e7, client=client),
            "stored": lambda: jobs.simulate(
                REFERENCE, 5e7, out=store, overwrite=True, client=client
            ),
            "OpenTURNS": lambda: openturns_population(500_000),
        }
        times = race(runs, 3)
    peer = times.pop("OpenTURNS") / 5e5
    for name, time in times.items():
        report(
            f"one core, {name}", f"{time / 5e7 * 1e9:.0f} ns, {peer * 5e7 / time:.0f}x OpenTURNS"
        )


def first_run():
    simulate, cold, warm = ("simulate", REFERENCE, "--samples", 1e6), [], []
    for _ in range(3):
        with (
            tempfile.TemporaryDirectory() as cache,
            patch.dict(os.environ, WEAROUT_CACHE_DIR=cache),
        ):
            cold.append(command(*simulate)[0])
            warm.append(command(*simulate)[0])
    first, later = map(statistics.median, (cold, warm))
    report(
        "1e6 devices, first run and later", f"{first:.2f} s, {later:.2f} s ({first / later:.1f}x)"
    )


def two_processes():
    with local_client(1) as one, local_client(2) as two:
        for client in (one, two):
            jobs.simulate(REFERENCE, 1e7, client=client)
        times = race(
            {c: lambda c=c: jobs.simulate(REFERENCE, 2e8, client=c) for c in (one, two)}, 3
        )
    report("two worker processes, 2e8 devices", f"{times[one] / times[two]:.2f}x one")


def from_the_shell(store):
    simulate = ("simulate", REFERENCE, "--out", store, "--overwrite", "--samples")
    for samples in ("1e7", "1e8", "1e9"):
        shutil.rmtree(store, ignore_errors=True)
        report(
            f"{samples} devices stored", "{:.1f} s, {:.0f} MB".format(*command(*simulate, samples))
        )
        report(
            f"{samples} devices summarised",
            "{:.1f} s, {:.0f} MB".format(*command("summary", store)),
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        per_core(Path(folder) / "run.zarr")
        two_processes()
        first_run()
        from_the_shell(Path(folder) / "run.zarr")
