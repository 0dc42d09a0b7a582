"""One allocation under mpirun: rank 0 schedules, rank 1 runs the command, the rest work."""

import contextlib
import logging
import platform
import sys
import tempfile
from collections.abc import Iterator

import dask
from distributed import Client

from ...errors import InputError
from ..waiting import patience
from .census import Census, State, announce
from .clients import closing, require_extra, settings
from .dashboard import NO_DASHBOARD, scheduler_options, show_port
from .security import throwaway_keys, tls_settings
from .specs import Mpi

_START_SECONDS = 300


@contextlib.contextmanager
def mpi_client(spec: Mpi, dashboard: bool = False) -> Iterator[Client]:
    """Only rank 1 comes out of this; the others exit when it is done."""
    dask_mpi = require_extra("dask_mpi", "mpi")
    world = require_extra("mpi4py.MPI", "mpi").COMM_WORLD
    if world.size < 3:
        raise InputError(
            f"An MPI cluster needs 3 or more ranks, and has {world.size}. Start it as: mpirun -np "
            "4 wearout ..."
        )
    options = scheduler_options(dashboard)
    keys, host = world.bcast((throwaway_keys(), platform.node()) if world.rank == 0 else None)
    config = settings(dashboard) | tls_settings(*keys)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # workers grumble at any shutdown
    with (
        tempfile.TemporaryDirectory(prefix="wearout-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({**config, "temporary-directory": scratch}),
    ):
        is_client = dask_mpi.initialize(
            interface=spec.interface,
            protocol="tls",
            nthreads=spec.cores,
            memory_limit=0,
            worker_options={"dashboard_address": NO_DASHBOARD, "death_timeout": 60},
            exit=False,
            **options,
        )
        if not is_client:
            sys.exit(0)
        with closing(Client(set_as_default=False)) as client:
            try:
                if dashboard:
                    show_port(client.scheduler_info()["services"]["dashboard"], f" on {host}")
                announce(client, State(waiting_for="no MPI rank is working"))
                Census(client).await_workers(world.size - 2, patience(_START_SECONDS))
                yield client
            finally:
                with contextlib.suppress(OSError):
                    client.shutdown()
