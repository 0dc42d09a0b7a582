"""Runs a script in a process that has the large libraries loaded already, which saves seconds."""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

LIBRARIES = [
    *("dask.array", "distributed", "matplotlib.figure", "matplotlib.backends.backend_agg"),
    *("numba", "scipy.optimize", "scipy.stats", "xarray", "zarr"),
]
_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(LIBRARIES)


def _become(command, folder, environment, outputs):
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY), number)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    sys.argv = command
    runpy.run_path(command[0], run_name="__main__")


def run_forked(command, cwd=None):
    command = [*map(str, command)]
    with tempfile.NamedTemporaryFile() as out, tempfile.NamedTemporaryFile() as messages:
        outputs = (out.name, messages.name)
        given = (command, cwd or os.getcwd(), dict(os.environ), outputs)
        process = _forks.Process(target=_become, args=given)
        process.start()
        process.join()
        texts = (Path(path).read_text() for path in outputs)
        return subprocess.CompletedProcess(command, process.exitcode, *texts)
