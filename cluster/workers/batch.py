"""Workers as jobs of Slurm, PBS, SGE or LSF, through dask-jobqueue."""

import contextlib
import logging
import os
import shlex
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask
from distributed import Client, SpecCluster

from ...errors import InputError, RunError
from ..pool import CAPACITY
from .clients import NO_DASHBOARD, SETTINGS, require_extra, security_for
from .security import throwaway_keys
from .specs import Batch


def _worker_script(spec: Batch, address: str, name: str, private: Path) -> str:
    """Written here, since dask-jobqueue quotes nothing."""
    # A worker retires in good time, and the adaptive loop submits its successor.
    spare = min(max(0.1 * spec.seconds, 60), 600, spec.seconds / 2)
    command = [spec.python or sys.executable, "-m", "distributed.cli.dask_worker", address]
    options = {
        "name": name,
        "nthreads": spec.cores,
        "memory-limit": 0,
        "death-timeout": 60,
        "lifetime": f"{spec.seconds - spare:g}s",
        "lifetime-stagger": f"{spare / 3:.0f}s",
        "protocol": "tls",
        "tls-ca-file": private / "certificate",
        "tls-cert": private / "certificate",
        "tls-key": private / "key",
        "dashboard-address": NO_DASHBOARD,
        **({"interface": spec.worker_interface} if spec.worker_interface else {}),
    }
    command += [text for option, value in options.items() for text in (f"--{option}", str(value))]
    return "\n".join(
        [
            f"exec >> {shlex.quote(str(private.parent / f'{name}.log'))} 2>&1",
            f"ended={shlex.quote(str(private / f'{name}.ended'))}",
            "trap 'touch \"$ended\"' EXIT",
            *spec.prologue,
            shlex.join([*command, "--no-dashboard", "--no-nanny"]),
        ]
    )


def _job_class(spec: Batch, private: Path) -> Any:
    module = require_extra(f"dask_jobqueue.{spec.kind}", "batch")

    class Job(getattr(module, f"{spec.kind.upper()}Job")):  # type: ignore[misc]
        def __init__(self, scheduler: str, name: str | int, **options: object) -> None:
            super().__init__(scheduler, name, **options | {"security": None})
            self._command_template = _worker_script(spec, scheduler, str(name), private)

    return Job


def _job_options(spec: Batch) -> dict[str, object]:
    options: dict[str, object] = {
        "cores": spec.cores,
        "processes": 1,  # dask-jobqueue does not notice the loss of a job that has several
        "memory": spec.memory,
        "walltime": spec.walltime,
        "job_name": spec.name,
        "queue": spec.queue,
        "project" if spec.kind in ("sge", "lsf") else "account": spec.account,
        "job_extra_directives": [
            "-o /dev/null",
            *["-e /dev/null"] * (spec.kind in ("pbs", "lsf")),
            *spec.directives,
        ],
    }
    if spec.kind == "lsf":
        minutes = -(-spec.seconds // 60)
        options |= {"walltime": f"{minutes // 60}:{minutes % 60:02d}", "use_stdin": True}
    return options


def _logs(spec: Batch) -> Path:
    return Path(spec.log_directory).expanduser().absolute()


def job_script(spec: Batch) -> str:
    job = _job_class(spec, _logs(spec) / "keys")(
        "tls://SCHEDULER:PORT", f"{spec.name}-0", **_job_options(spec)
    )
    return str(job.job_script())


@contextlib.contextmanager
def _key_folder(spec: Batch) -> Iterator[Path]:
    try:
        _logs(spec).mkdir(parents=True, exist_ok=True)
        folder = tempfile.TemporaryDirectory(
            prefix="keys-", dir=_logs(spec), ignore_cleanup_errors=True
        )
    except OSError as error:
        raise InputError(
            f"log_directory {_logs(spec)}: {error.strerror}. Choose a folder that the nodes share."
        ) from None
    with folder:
        for name, text in zip(("certificate", "key"), throwaway_keys(), strict=True):
            with open(
                os.open(Path(folder.name, name), os.O_WRONLY | os.O_CREAT, 0o600), "w"
            ) as file:
                file.write(text)
        yield Path(folder.name)


@contextlib.contextmanager
def batch_client(spec: Batch) -> Iterator[Client]:
    require_extra("dask_jobqueue", "batch")  # before any folder is made
    with (
        _key_folder(spec) as private,
        dask.config.set({**SETTINGS, "distributed.deploy.lost-worker-timeout": "1s"}),
    ):
        cluster = _start_scheduler(spec, private)
        try:
            with Client(cluster, set_as_default=False) as client:
                least = min(spec.min_jobs, spec.jobs)
                _submit_first(cluster, spec, least)
                client.set_metadata(CAPACITY, spec.jobs * spec.cores)
                _await_worker(client, spec, private, least)
                cluster.adapt(
                    minimum=least,
                    maximum=spec.jobs,
                    interval="1s",
                    wait_count=60,
                    target_duration="1s",
                )
                yield client
        finally:
            # A job that was refused has nothing to cancel.
            with contextlib.suppress(RuntimeError, AssertionError):
                cluster.close()


def _start_scheduler(spec: Batch, private: Path) -> SpecCluster:
    job = _job_class(spec, private)
    if not shutil.which(job.submit_command):
        raise InputError(
            f"There is no {job.submit_command} here. Run on a {spec.kind} login node, or change "
            "the cluster file's kind."
        )
    try:
        return require_extra("dask_jobqueue", "batch").JobQueueCluster(
            job_cls=job,
            name=f"{spec.name}-{private.name.removeprefix('keys-')}",
            security=security_for(str(private / "certificate"), str(private / "key")),
            scheduler_options={
                "interface": spec.scheduler_interface,
                "dashboard": False,
                "dashboard_address": NO_DASHBOARD,
            },
            silence_logs=logging.CRITICAL,
            **_job_options(spec),
        )
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"The scheduler cannot start here ({error}). Check scheduler_interface."
        ) from None


def _submit_first(cluster: SpecCluster, spec: Batch, jobs: int) -> None:
    """In the foreground, so that a refusal is an error and not an endless wait."""

    async def submit() -> None:
        for _ in range(jobs):
            cluster.worker_spec.update(cluster.new_worker_spec())
        await cluster

    try:
        cluster.sync(submit)
    except RuntimeError as error:
        cluster.worker_spec.clear()
        cluster.workers = {name: job for name, job in cluster.workers.items() if job.job_id}
        reason = str(error).rpartition("stderr:")[2].strip()[:500]
        raise RunError(
            f"{spec.kind} refused the job: {reason} Check the cluster file; --dry-run prints the "
            "script."
        ) from None


def _await_worker(client: Client, spec: Batch, private: Path, jobs: int) -> None:
    logging.getLogger("wearout").info(
        "Waiting for %s to start a worker; its logs go to %s", spec.kind, private.parent
    )
    deadline = time.monotonic() + spec.start_timeout
    while not client.nthreads():
        if len(ended := list(private.glob("*.ended"))) >= jobs:
            log = private.parent / f"{ended[0].stem}.log"
            last = (
                " ".join(log.read_text(errors="replace").splitlines()[-2:])[-400:]
                if log.exists()
                else ""
            )
            raise RunError(
                f"The workers ended before they connected. {log} says: {last} Check python, "
                "prologue and the interfaces."
            )
        if time.monotonic() > deadline:
            raise RunError(
                f"No worker connected in {spec.start_timeout:g} s. Check the queue, and that the "
                "nodes share log_directory; or raise start_timeout."
            )
        time.sleep(0.25)
