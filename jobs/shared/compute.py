"""Where a job runs: from the user's options and cluster file to a pool."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from ...cluster.pool import Pool
from ...cluster.workers import specs
from ...errors import InputError
from ...inputs.arguments import count, suggestion
from ...inputs.schema import parse_toml, read_toml_text, validate
from ...inputs.text import FilePath

if TYPE_CHECKING:
    from distributed import Client

MAX_LOCAL_WORKERS = 1024


class Compute(TypedDict, total=False):
    """Where a job runs. With none of these, on an embedded cluster in this process."""

    client: Client | None
    workers: int | None
    scheduler: str | None
    cluster: FilePath | None
    progress: bool


def read_cluster(path: FilePath) -> specs.Spec:
    table = parse_toml(read_toml_text(path, []), str(path))
    kind = str(table.get("kind", ""))
    if kind not in specs.SPECS:
        raise InputError(f"{path}: kind is {kind or 'missing'!r}. {suggestion(kind, specs.SPECS)}")
    return validate(specs.SPECS[kind], table, str(path))


def _launch(spec: specs.Spec | None, workers: int | None) -> AbstractContextManager[Client]:
    from ...cluster.workers import batch, clients, kubernetes, mpi

    match spec:
        case specs.Batch():
            return batch.batch_client(spec)
        case specs.Kubernetes():
            return kubernetes.kubernetes_client(spec)
        case specs.Mpi():
            return mpi.mpi_client(spec)
        case specs.Scheduler():
            return clients.remote_client(spec)
    return clients.local_client(workers)


def open_pool(
    client: Client | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: FilePath | None = None,
    progress: bool = False,
) -> Pool:
    places = {
        "client": client,
        "--workers": workers,
        "--scheduler": scheduler,
        "--cluster": cluster,
    }
    if len(given := [name for name, value in places.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(given)} each say where to run. Give only one.")
    if client is not None:
        return Pool(
            lambda: contextlib.nullcontext(client), _is_in_this_installation(client), progress
        )
    spec = None if cluster is None else read_cluster(cluster)
    if scheduler is not None:
        key = (
            "scheduler_file"
            if scheduler.endswith(".json") or os.path.isfile(scheduler)
            else "address"
        )
        spec = validate(specs.Scheduler, {"kind": "scheduler", key: scheduler}, "--scheduler")
    workers = None if workers is None else count(workers, "--workers", 1, MAX_LOCAL_WORKERS)
    pool = Pool(functools.partial(_launch, spec, workers), spec is None, progress)
    if isinstance(spec, specs.Mpi):  # every rank runs the command, and only one may go further
        pool.unchecked_client  # noqa: B018
    return pool


def _is_in_this_installation(client: Any) -> bool:
    return type(client.cluster).__name__ == "LocalCluster"


@contextlib.contextmanager
def connect(**compute: Unpack[Compute]) -> Iterator[Client]:
    """A Dask client for several jobs, so that a cluster is started only once."""
    with open_pool(**compute) as pool:
        yield pool.client


def job_script(cluster: FilePath) -> str:
    """What a cluster file would submit: the job script, or the Kubernetes manifests."""
    from ...cluster.workers import batch, kubernetes

    match spec := read_cluster(cluster):
        case specs.Batch():
            return batch.job_script(spec)
        case specs.Kubernetes():
            return kubernetes.job_script(spec)
    return f"# {cluster} submits nothing: it uses processes that you start."
