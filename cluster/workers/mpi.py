"""One allocation under mpirun: rank 0 schedules, rank 1 runs the command, the rest work."""

import contextlib
import logging
import sys
import tempfile
from collections.abc import Iterator

import dask
from distributed import Client

from ...errors import InputError
from .clients import NO_DASHBOARD, SETTINGS, require_extra
from .security import throwaway_keys, tls_settings
from .specs import Mpi


@contextlib.contextmanager
def mpi_client(spec: Mpi) -> Iterator[Client]:
    """Only rank 1 comes out of this; the others exit when it is done."""
    dask_mpi = require_extra("dask_mpi", "mpi")
    world = require_extra("mpi4py.MPI", "mpi").COMM_WORLD
    if world.size < 3:
        raise InputError(
            f"An MPI cluster needs 3 or more ranks, and has {world.size}. Start it as: mpirun -np "
            "4 wearout ..."
        )
    keys = world.bcast(throwaway_keys() if world.rank == 0 else None)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # workers grumble at any shutdown
    with (
        tempfile.TemporaryDirectory(prefix="wearout-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({**SETTINGS, **tls_settings(*keys), "temporary-directory": scratch}),
    ):
        is_client = dask_mpi.initialize(
            interface=spec.interface,
            protocol="tls",
            nthreads=spec.cores,
            memory_limit=0,
            dashboard=False,
            dashboard_address=NO_DASHBOARD,
            worker_options={"dashboard_address": NO_DASHBOARD, "death_timeout": 60},
            exit=False,
        )
        if not is_client:
            sys.exit(0)
        with Client(set_as_default=False) as client:
            try:
                client.wait_for_workers(world.size - 2, timeout=300)
                yield client
            finally:
                with contextlib.suppress(OSError):
                    client.shutdown()
