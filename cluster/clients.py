"""Dask clients: an embedded cluster, local worker processes or somebody's scheduler."""

import contextlib
import logging
import tempfile
from collections.abc import Iterator
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from .errors import RunError

LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 15

_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.limit": "1h",  # compiling holds the GIL, and that is no fault
    # Dask's default hands every freed chunk back to the system, to be faulted in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextlib.contextmanager
def local_client(workers: int | None) -> Iterator[Client]:
    """`workers` processes, or else threads in this one: the kernels release the GIL."""
    shape: dict[str, Any] = (
        {"processes": True, "n_workers": workers, "threads_per_worker": 1}
        if workers
        else {"processes": False, "n_workers": 1, "threads_per_worker": CPU_COUNT}
    )
    with (
        tempfile.TemporaryDirectory(prefix="wearout-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({**_SETTINGS, "temporary-directory": scratch}),
        LocalCluster(
            host=LOOPBACK,
            protocol="tcp://",
            # The HTTP servers start even with no dashboard, by default on every interface.
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            **shape,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextlib.contextmanager
def remote_client(scheduler: str) -> Iterator[Client]:
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise RunError(
            f"--scheduler {scheduler}: cannot connect ({error}). "
            "Check that the scheduler runs at that address, such as tcp://host:8786."
        ) from None
    with client:
        yield client
