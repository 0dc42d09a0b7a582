import os
import shlex
import subprocess

import pytest
import services
from support import HANG_SECONDS, contents, start, wait_for

CLUSTER = """
kind = "sge"
cores = 2
memory = "200MiB"
scheduler_interface = "lo"
worker_interface = "lo"
start_timeout = 600
"""


@pytest.fixture(scope="module", autouse=True)
def grid_engine(tmp_path_factory):
    with services.grid_engine(tmp_path_factory.mktemp("sge")):
        yield


def test_a_job_has_its_slots_memory_and_shell_and_is_replaced(local_run, gate, write, tmp_path):
    (command, expected), hasty = local_run, os.environ | {"WEAROUT_PATIENCE": "0.2"}
    export = shlex.join(["export", *map("=".join, gate.variables.items())])
    cluster = write(f'{CLUSTER}prologue = ["{export}"]')
    process = start(*command, "--out", "s", "--cluster", cluster, cwd=tmp_path, env=hasty)
    gate.wait(tmp_path / "s", process)
    listing = subprocess.check_output(["qstat", "-r"], text=True)
    assert "smp 2" in listing and "mem_free=100M" in listing
    subprocess.run(["qdel", "-u", "root"], check=True)
    wait_for(lambda: len([*tmp_path.glob("wearout-logs/*.log")]) > 1)
    gate.open()
    said = process.communicate(timeout=HANG_SECONDS)[1]
    assert process.returncode == 0 and contents(tmp_path / "s") == expected, said
    assert "lost its worker" in said
    assert wait_for(lambda: not services.says("qstat"))
