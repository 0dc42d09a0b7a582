import importlib.metadata
import json
import os
import subprocess
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml
from support import COMMAND, ROOT, contents, run

from wearout import jobs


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
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(cluster["spec"] | {"wroker": {}}, schema)


def test_the_containers_commands_run_with_tls_and_are_removed(local_campaign, tmp_path):
    command, expected = local_campaign
    environment = os.environ | {
        "PATH": f"{Path(__file__).parent}:{COMMAND.parent}:{os.environ['PATH']}",
        "STAND_IN_STATE": str(tmp_path),
    }
    run(
        *command,
        "--out",
        tmp_path / "s",
        "--cluster",
        ROOT / "deploy/kubernetes.toml",
        env=environment,
    )
    assert contents(tmp_path / "s") == expected and not any(
        (tmp_path / name).exists() for name in ("pids", "key")
    )


def test_the_shipped_files_are_well_formed():
    for manifest in yaml.safe_load_all((ROOT / "deploy/kubernetes-job.yaml").read_text()):
        kubernetes_validate.validate(manifest, "1.33", strict=True)
    subprocess.run([COMMAND.with_name("hadolint"), ROOT / "deploy/Dockerfile"], check=True)
    subprocess.run(["bash", "-n", ROOT / "deploy/mpi.sbatch"], check=True)
    compose = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())
    assert compose["networks"]["dask"]["internal"] and not any(
        "ports" in s for s in compose["services"].values()
    )
