"""The main job beside NumPy and OpenTURNS; its scaling, memory and start-up."""

import shutil
import tempfile
from pathlib import Path

from harness import REFERENCE, command, one_core, race, report
from reference_device import numpy_population, openturns_population

from wearout import jobs
from wearout.cluster.workers.clients import local_client


def per_core(store):
    for peer in (numpy_population, openturns_population):
        assert abs(peer(200_000).mean() / 1.812e7 - 1) < 0.01, "a peer computes another device"
    blocks = race({b: lambda b=b: numpy_population(10**6, b) for b in (2048, 4096, 8192, 16384)}, 3)
    block = min(blocks, key=blocks.get)
    sizes = {
        "NumPy": 4e6,
        "OpenTURNS": 4e5,
        "wearout, with summary": 5e7,
        "wearout, with store": 5e7,
    }
    with one_core() as client:
        jobs.simulate(REFERENCE, 1e6, client=client)
        runs = [
            lambda: numpy_population(4_000_000, block),
            lambda: openturns_population(400_000),
            lambda: jobs.simulate(REFERENCE, 5e7, client=client),
            lambda: jobs.simulate(REFERENCE, 5e7, out=store, overwrite=True, client=client),
        ]
        times = race(dict(zip(sizes, runs, strict=True)))
    each = {name: 1e9 * times[name] / size for name, size in sizes.items()}
    for name, cost in each.items():
        ratios = f"{each['NumPy'] / cost:.1f}x NumPy, {each['OpenTURNS'] / cost:.1f}x OpenTURNS"
        report(name, f"{cost:.0f} ns a device, {ratios}")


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
    shutil.rmtree(store, ignore_errors=True)
    report(
        "1e6 devices from the shell",
        f"{sorted(command(*simulate, 1e6)[0] for _ in range(5))[2]:.2f} s",
    )
    for samples in ("1e7", "1e8", "1e9"):
        shutil.rmtree(store)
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
        from_the_shell(Path(folder) / "run.zarr")
