"""A DaskCluster of the Dask operator, made and removed with kubectl.

dask-kubernetes's own client cannot speak TLS, and neither can the operator's autoscaler. So the
number of workers is fixed; Kubernetes replaces those that die.
"""

import contextlib
import json
import re
import shutil
import subprocess
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from dask.utils import parse_bytes
from distributed import Client

from ...errors import InputError, RunError
from ..pool import CAPACITY
from .clients import LOOPBACK, NO_DASHBOARD, security_for
from .security import throwaway_keys
from .specs import Kubernetes

_PORT = 8786
_TLS = (
    "--protocol tls --tls-ca-file /keys/certificate --tls-cert /keys/certificate --tls-key "
    "/keys/key"
)


def _pod(
    spec: Kubernetes, name: str, role: str, arguments: str, **container: object
) -> dict[str, object]:
    volumes: list[dict[str, object]] = [{"name": "keys", "secret": {"secretName": name}}]
    mounts: list[dict[str, object]] = [{"name": "keys", "mountPath": "/keys", "readOnly": True}]
    if spec.volume_claim and role == "worker":
        volumes.append({"name": "data", "persistentVolumeClaim": {"claimName": spec.volume_claim}})
        mounts.append({"name": "data", "mountPath": spec.mount_path})
    command = f"dask {role} {arguments} {_TLS} --no-dashboard --dashboard-address {NO_DASHBOARD}"
    described = {
        "name": role,
        "image": spec.image,
        "command": command.split(),
        "volumeMounts": mounts,
    }
    return {"containers": [described | container], "volumes": volumes}


def manifests(spec: Kubernetes, name: str, certificate: str, key: str) -> dict[str, object]:
    metadata = {"name": name, "namespace": spec.namespace}
    resources = {"cpu": str(spec.cores), "memory": str(parse_bytes(spec.memory))}
    address = f"tls://{name}-scheduler.{spec.namespace}.svc:{_PORT}"
    worker = _pod(
        spec,
        name,
        "worker",
        f"{address} --name $(DASK_WORKER_NAME) --nthreads {spec.cores} --no-nanny",
        resources={"requests": resources, "limits": {"memory": resources["memory"]}},
        envFrom=[{"secretRef": {"name": spec.secret}}] if spec.secret else [],
    )
    scheduler = _pod(
        spec,
        name,
        "scheduler",
        f"--port {_PORT}",
        ports=[{"name": "tcp-comm", "containerPort": _PORT, "protocol": "TCP"}],
    )
    service = {
        "type": "ClusterIP",
        "selector": {"dask.org/cluster-name": name, "dask.org/component": "scheduler"},
        "ports": [{"name": "tcp-comm", "protocol": "TCP", "port": _PORT, "targetPort": "tcp-comm"}],
    }
    cluster = {
        "worker": {"replicas": spec.workers, "spec": worker},
        "scheduler": {"spec": scheduler, "service": service},
    }
    items = [
        {
            "apiVersion": "v1",
            "kind": "Secret",
            "metadata": metadata,
            "stringData": {"certificate": certificate, "key": key},
        },
        {
            "apiVersion": "kubernetes.dask.org/v1",
            "kind": "DaskCluster",
            "metadata": metadata,
            "spec": cluster,
        },
    ]
    return {"apiVersion": "v1", "kind": "List", "items": items}


def job_script(spec: Kubernetes) -> str:
    return json.dumps(manifests(spec, "wearout-NAME", "THROWAWAY", "THROWAWAY"), indent=2)


@contextlib.contextmanager
def kubernetes_client(spec: Kubernetes) -> Iterator[Client]:
    if not shutil.which("kubectl"):
        raise InputError("There is no kubectl here. Install it, or change the cluster file's kind.")
    kubectl = [
        "kubectl",
        f"--namespace={spec.namespace}",
        *([f"--context={spec.context}"] if spec.context else []),
    ]
    name, keys = f"wearout-{uuid.uuid4().hex[:8]}", throwaway_keys()
    deadline = time.monotonic() + spec.start_timeout
    try:
        made = subprocess.run(
            [*kubectl, "create", "-f", "-"],
            input=json.dumps(manifests(spec, name, *keys)),
            text=True,
            capture_output=True,
        )
        if made.returncode:
            raise RunError(
                f"kubectl refused the cluster: {made.stderr.strip()[-400:]} Check that the Dask "
                "operator is installed."
            )
        with (
            _forwarded(kubectl, name, deadline) as port,
            Client(
                f"tls://{LOOPBACK}:{port}", security=security_for(*keys), set_as_default=False
            ) as client,
        ):
            client.set_metadata(CAPACITY, spec.workers * spec.cores)
            client.wait_for_workers(1, timeout=max(deadline - time.monotonic(), 1))
            yield client
    except TimeoutError:
        raise RunError(
            f"No worker of {name} started in {spec.start_timeout:g} s. Check the image, or raise "
            "start_timeout."
        ) from None
    finally:
        for kind in ("daskcluster", "secret"):
            subprocess.run(
                [*kubectl, "delete", f"{kind}/{name}", "--ignore-not-found", "--wait=false"],
                capture_output=True,
            )


@contextlib.contextmanager
def _forwarded(kubectl: list[str], name: str, deadline: float) -> Iterator[int]:
    """kubectl gives up while the scheduler's pod is not running, so it is tried again."""
    command = [
        *kubectl,
        "port-forward",
        f"--address={LOOPBACK}",
        f"service/{name}-scheduler",
        f":{_PORT}",
    ]
    with tempfile.TemporaryDirectory(prefix="wearout-") as folder:
        log = Path(folder, "log")
        while time.monotonic() < deadline:
            with (
                log.open("w") as file,
                subprocess.Popen(command, stdout=file, stderr=file) as process,
            ):
                try:
                    while process.poll() is None and time.monotonic() < deadline:
                        if port := re.search(r"Forwarding from [\d.]+:(\d+) ", log.read_text()):
                            yield int(port[1])
                            return
                        time.sleep(0.1)
                finally:
                    process.terminate()
            time.sleep(1)
    raise TimeoutError
