import importlib.metadata
import json
import os
import re
import signal
import subprocess
import urllib.request
from pathlib import Path

import jsonschema
import kubernetes_validate
import psutil
import pytest
import yaml
from support import COMMAND, HANG_SECONDS, ROOT, contents, start, wait_for

from wearout import jobs
from wearout.cluster.workers.kubernetes import manifests
from wearout.jobs.shared.compute import read_cluster


def closed(schema):
    """Kubernetes drops unknown fields silently, so here they are errors."""
    if isinstance(schema, dict):
        schema = {key: closed(value) for key, value in schema.items()}
        return schema | (
            {"additionalProperties": False}
            if schema.get("type") == "object" and "properties" in schema
            else {}
        )
    return schema


def test_the_generated_manifests_fit_the_operators_schema(write):
    text = (ROOT / "deploy/kubernetes.toml").read_text() + 'volume_claim = "data"'
    secret, cluster = json.loads(jobs.job_script(write(text)))["items"]
    kubernetes_validate.validate(secret | {"metadata": {"name": "x"}}, "1.33", strict=True)
    definition = next(
        f
        for f in importlib.metadata.files("dask-kubernetes")
        if str(f).endswith("crds/daskcluster.yaml")
    )
    schema = closed(
        yaml.safe_load(definition.read_text())["spec"]["versions"][0]["schema"]["openAPIV3Schema"][
            "properties"
        ]["spec"]
    )
    jsonschema.validate(cluster["spec"], schema)
    shown = manifests(read_cluster(write(text)), "x", "", "", dashboard=True)["items"][1]
    jsonschema.validate(shown["spec"], schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(cluster["spec"] | {"wroker": {}}, schema)


def test_the_containers_run_with_tls_outlive_a_dropped_tunnel_and_are_removed(
    local_run, gate, tmp_path
):
    command, expected = local_run
    environment = gate.environment() | {
        "PATH": f"{Path(__file__).parent}:{COMMAND.parent}:{os.environ['PATH']}",
        "STAND_IN_STATE": str(tmp_path),
    }
    cluster = ROOT / "deploy/kubernetes.toml"
    process = start(*command, "--out", tmp_path / "s", "--cluster", cluster, env=environment)
    gate.wait(tmp_path / "s", process)
    os.kill(tunnel := int((tmp_path / "tunnel").read_text()), signal.SIGKILL)
    wait_for(lambda: not psutil.pid_exists(tunnel))
    gate.open()
    said = process.communicate(timeout=HANG_SECONDS)[1]
    assert process.returncode == 0 and "port-forward dropped" in said and "Traceback" not in said
    assert contents(tmp_path / "s") == expected and not any(
        (tmp_path / name).exists() for name in ("pids", "key")
    )


@pytest.mark.parametrize("workers", [None, 1])
def test_the_dashboard_is_served_on_loopback_only(workers, told):
    with jobs.connect(workers=workers, dashboard=True):
        link = re.search(r"http://127.0.0.1:(\d+)/status", told())
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert b"bokeh" in direct.open(link[0], timeout=HANG_SECONDS).read()
        sockets = [s.laddr for s in psutil.Process().net_connections() if s.status == "LISTEN"]
        assert {address.ip for address in sockets} == {"127.0.0.1"}


def test_the_shipped_files_are_well_formed():
    for manifest in yaml.safe_load_all((ROOT / "deploy/kubernetes-job.yaml").read_text()):
        kubernetes_validate.validate(manifest, "1.33", strict=True)
    subprocess.run([COMMAND.with_name("hadolint"), ROOT / "deploy/Dockerfile"], check=True)
    subprocess.run(["bash", "-n", ROOT / "deploy/mpi.sbatch"], check=True)
    compose = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())
    assert compose["networks"]["dask"]["internal"] and not any(
        "ports" in s for s in compose["services"].values()
    )
