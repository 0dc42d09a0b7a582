"""Kills the command, or one of its workers, 100 times at random. No run may end up different."""

import contextlib
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from harness import COMMAND, REFERENCE, ROOT, report

from wearout import jobs

sys.path.insert(0, str(ROOT / "tests"))
from support import chunks_done, contents

KILLS, SAMPLES, CHUNK = 100, 30_000_000, 100_000


def attempt(store, rng):
    """Whether something was killed. Most kills fall while chunks are being written."""
    of_worker, before = rng.random() < 0.15, chunks_done(store)
    arguments = [
        "simulate",
        REFERENCE,
        "--samples",
        SAMPLES,
        "--chunk-size",
        CHUNK,
        "--out",
        store,
        *["--workers", 2] * of_worker,
    ]
    process = psutil.Popen([COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL)
    is_early = not of_worker and rng.random() < 0.3
    while process.poll() is None and (
        not store.exists() if is_early else chunks_done(store) == before
    ):
        time.sleep(0.005)
    time.sleep(rng.uniform(0, 1.8 if is_early and before else 0.15))
    is_running = process.poll() is None
    with contextlib.suppress(psutil.NoSuchProcess, ValueError):
        (
            max(process.children(), key=lambda child: child.memory_info().rss)
            if of_worker
            else process
        ).kill()
    assert process.wait() in ((0,) if of_worker else (0, -9))
    return is_running


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path, generator, kills, finished = Path(folder) / "run.zarr", random.Random(0), 0, 0
        jobs.simulate(REFERENCE, SAMPLES, chunk_size=CHUNK, out=path)
        expected = contents(path)
        shutil.rmtree(path)
        while kills < KILLS or path.exists():
            if kills < KILLS:
                kills += attempt(path, generator)
            else:
                jobs.simulate(REFERENCE, SAMPLES, chunk_size=CHUNK, out=path)
            with contextlib.suppress(jobs.InputError):
                jobs.open_population(path)
                assert contents(path) == expected, "a store passed for whole, and was not"
                finished += 1
                shutil.rmtree(path)
        report(f"{kills} kills", f"{finished} runs finished, each bit-identical")
