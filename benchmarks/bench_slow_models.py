"""How busy 16 worker threads stay on a model that sleeps for 0.01 to 1 s.

Busy is the time asleep, over 16 times the whole call's. The sleeps are uniform in their logarithm.
"""

import sys
import threading
import time
import zlib

import numpy as np
from harness import report, seconds

from wearout import jobs
from wearout.cluster.workers import clients

THREADS, BOX = 16, [(-5, 5)] * 4
SLEPT, LOCK = [], threading.Lock()


def model(x):
    pause = 0.01 * 100 ** (zlib.crc32(x.tobytes()) / 2**32)
    time.sleep(pause)
    with LOCK:
        SLEPT.append(pause)
    return float(x @ x + x[0] * x[1] - 3 * np.cos(2 * x).sum())


def main(chosen):
    calls = {
        "anneal": lambda f, **on: jobs.minimize(f, BOX, evaluations=1600, **on),
        "sensitivity": lambda f, **on: jobs.sobol_indices(f, 256, bounds=BOX, **on),
    }
    clients.CPU_COUNT = THREADS
    with clients.local_client(None) as client:
        for name in chosen or calls:
            calls[name](sum, client=client)
            SLEPT.clear()
            spent = seconds(lambda name=name: calls[name](model, client=client))
            busy = sum(SLEPT) / (THREADS * spent)
            report(f"{name}, {len(SLEPT):,} evaluations", f"{spent:.1f} s, {busy:.1%} busy")


if __name__ == "__main__":
    import bench_slow_models  # so that the workers get `model` by name, and share `SLEPT`

    bench_slow_models.main(sys.argv[1:])
