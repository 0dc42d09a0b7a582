import os
import signal
import subprocess

import pytest
import services
from support import chunks_done, contents, start, wait_for

CLUSTER = """
kind = "sge"
cores = 2
memory = "200MiB"
scheduler_interface = "lo"
worker_interface = "lo"
start_timeout = 90
"""


@pytest.fixture(scope="module", autouse=True)
def grid_engine(tmp_path_factory):
    with services.grid_engine(tmp_path_factory.mktemp("sge")):
        yield


def test_a_job_has_its_slots_memory_and_shell_and_is_replaced(local_run, write, tmp_path):
    (command, expected), hasty = local_run, os.environ | {"WEAROUT_PATIENCE": "0.2"}
    process = start(*command, "--out", "s", "--cluster", write(CLUSTER), cwd=tmp_path, env=hasty)
    wait_for(lambda: chunks_done(tmp_path / "s") or process.poll() is not None)
    process.send_signal(signal.SIGSTOP)  # or the run might end before the blow lands
    listing = subprocess.check_output(["qstat", "-r"], text=True)
    assert "smp 2" in listing and "mem_free=100M" in listing
    subprocess.run(["qdel", "-u", "root"], check=True)
    wait_for(lambda: not services.says("qstat"))
    process.send_signal(signal.SIGCONT)
    said = process.communicate(timeout=120)[1]
    assert process.returncode == 0 and contents(tmp_path / "s") == expected, said
    assert "lost its worker" in said
    assert wait_for(lambda: not services.says("qstat"), 30)
