"""Three devices on one core, with the summary, beside NumPy and JAX. `--avx2` holds all to AVX2."""

import os
import sys

if "--avx2" in sys.argv:
    os.environ |= {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "",
        "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
        "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
    }
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # before JAX sizes its thread pool

import numpy as np  # noqa: E402
from harness import one_core, race, report  # noqa: E402
from peers import DEVICES, jax_population, numpy_population  # noqa: E402

from wearout import jobs  # noqa: E402

PEERS = {
    "NumPy": (numpy_population, (4096, 8192, 16384)),
    "JAX": (jax_population, (16384, 65536)),
}
PEER_SAMPLES, SAMPLES = 2**21, 4e7


def best_form(population, device, blocks, median):
    runs = {block: lambda block=block: population(device, 2**19, block) for block in blocks}
    for run in runs.values():
        assert abs(np.median(run()) / median - 1) < 0.01, "a peer computes another device"
    times = race(runs, 3)
    return lambda: population(device, PEER_SAMPLES, min(times, key=times.get))


if __name__ == "__main__":
    np.ones(2**21)  # NumPy is slower until its allocator has once freed a large array
    with one_core() as client:
        for path, device in DEVICES.items():

            def ours(path=path):
                return jobs.simulate(path, SAMPLES, at="10y", client=client)

            median = ours()["quantiles"].sel(probability=0.5).item()
            runs = {
                name: best_form(f, device, blocks, median) for name, (f, blocks) in PEERS.items()
            }
            times = race({"wearout": ours, **runs})
            own = 1e9 * times.pop("wearout") / SAMPLES
            each = {name: 1e9 * time / PEER_SAMPLES for name, time in times.items()}
            ratios = ", ".join(f"{name} {ns:.0f} ns ({ns / own:.1f}x)" for name, ns in each.items())
            report(path.stem, f"{own:.1f} ns a device; {ratios}")
