import os
import re
import signal
import socket
import subprocess

import pytest
from distributed import Client
from support import REFERENCE, chunks_done, contents, run, start, wait_for

from wearout.cluster.workers.clients import security_for
from wearout.cluster.workers.security import throwaway_keys

CLUSTER = (
    'kind = "slurm"\nmemory = "1GB"\nscheduler_interface = "lo"\nworker_interface = "lo"\n'
    'start_timeout = 90\nlog_directory = "my logs"\n'
)


def slurm_says(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=10).stdout.split()


def queued():
    return slurm_says("squeue", "-h", "-o", "%i", "-t", "PENDING,RUNNING")


@pytest.fixture(scope="module", autouse=True)
def slurm(tmp_path_factory):
    folder, host = tmp_path_factory.mktemp("slurm"), socket.gethostname().split(".")[0]
    settings = {
        "ClusterName": "test", "SlurmctldHost": f"{host}(127.0.0.1)", "SlurmUser": "root",
        "AuthType": "auth/munge", "AuthInfo": f"socket={folder}/munge.sock",
        "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny",
        "StateSaveLocation": folder, "SlurmdSpoolDir": folder / "spool",
        "SlurmctldPidFile": folder / "controller.pid", "SlurmdPidFile": folder / "node.pid",
        "ProctrackType": "proctrack/linuxproc", "TaskPlugin": "task/none",
        "MpiDefault": "none", "MailProg": "/bin/true",
        "SelectType": "select/cons_tres", "SelectTypeParameters": "CR_Core",
        "SchedulerParameters": "batch_sched_delay=0",
        "SlurmdParameters": "config_overrides", "ReturnToService": 2,
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000",
        "PartitionName": "debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP",
    }  # fmt: skip
    (folder / "slurm.conf").write_text(
        "".join(f"{key}={value}\n" for key, value in settings.items())
    )
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    subprocess.run(["mungekey", "--create", f"--keyfile={folder}/munge.key"], check=True)
    files = {
        "key-file": "munge.key",
        "socket": "munge.sock",
        "pid-file": "munge.pid",
        "seed-file": "munge.seed",
    }
    daemons = [
        subprocess.Popen(
            ["munged", "-F", "--force", *(f"--{k}={folder / v}" for k, v in files.items())],
            stderr=subprocess.DEVNULL,
        )
    ]
    wait_for((folder / "munge.sock").exists)
    daemons += [
        subprocess.Popen([name, "-D"], stderr=subprocess.DEVNULL)
        for name in ("slurmctld", "slurmd")
    ]
    wait_for(lambda: slurm_says("sinfo", "-h", "-o", "%t") == ["idle"])
    yield
    for daemon in reversed(daemons):
        daemon.terminate()
        daemon.wait()


def test_a_campaign_is_bit_identical(local_campaign, write, tmp_path):
    command, expected = local_campaign
    run(*command, "--out", "s", "--cluster", write(CLUSTER + "jobs = 2"), cwd=tmp_path)
    assert contents(tmp_path / "s") == expected
    assert wait_for(lambda: not queued(), 15) and not list(tmp_path.glob("my logs/keys*"))


def test_a_population_outlives_a_cancelled_job_and_strangers_are_refused(
    local_run, write, tmp_path
):
    command, expected = local_run
    process = start(*command, "--out", "s", "--cluster", write(CLUSTER), cwd=tmp_path)
    wait_for(lambda: chunks_done(tmp_path / "s") > 5)
    subprocess.run(["scancel", *queued()], check=True)
    assert chunks_done(tmp_path / "s") < 200
    key = next(tmp_path.glob("my logs/keys*/key"))
    assert key.stat().st_mode & 0o077 == key.parent.stat().st_mode & 0o077 == 0
    address = re.search(
        r"Registered to:\s+(tls://\S+)", next(tmp_path.glob("my logs/*.log")).read_text()
    )[1]
    with Client(
        address,
        security=security_for(str(key.with_name("certificate")), str(key)),
        set_as_default=False,
    ):
        pass
    stranger = security_for(*throwaway_keys(), authority=str(key.with_name("certificate")))
    for target, security in ((address.replace("tls", "tcp"), None), (address, stranger)):
        with pytest.raises(OSError):
            Client(target, security=security, timeout=0.5, set_as_default=False)
    assert "Traceback" not in process.communicate()[1] and process.returncode == 0
    assert contents(tmp_path / "s") == expected
    assert not any("PRIVATE KEY" in log.read_text() for log in tmp_path.glob("my logs/*.log"))


def test_workers_are_replaced_before_their_wall_time_and_ctrl_c_frees_them(write, tmp_path):
    cluster = write(CLUSTER + 'walltime = "00:00:10"')
    process = start("simulate", REFERENCE, "--samples", "1e11", "--cluster", cluster, cwd=tmp_path)
    wait_for(
        lambda: (
            sum(log.read_text().count("Registered to") for log in tmp_path.glob("my logs/*.log"))
            > 1
        )
    )
    assert any(
        "worker-lifetime-reached" in log.read_text() for log in tmp_path.glob("my logs/*.log")
    )
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[1] and wait_for(lambda: not queued(), 15)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('queue = "nowhere"', "refused the job.*artition"),
        ('python = "/no/python"', "ended before.*/no/python"),
    ],
)
def test_a_job_that_cannot_start_is_an_error_not_a_wait(line, message, write, tmp_path):
    assert re.search(
        message,
        run("doctor", "--cluster", write(CLUSTER + line), code=1, cwd=tmp_path).stderr,
        re.S,
    )
