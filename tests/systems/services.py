"""Real services on loopback, for the system tests and the soak. They need `private`."""

import contextlib
import logging
import os
import socket
import subprocess
import threading
from pathlib import Path

from support import HANG_SECONDS, wait_for

SECRET = "dummy-secret-for-tests"


def says(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=HANG_SECONDS)
    return done.stdout.split()


def queued():
    return says("squeue", "-h", "-o", "%i", "-t", "PENDING,RUNNING")


@contextlib.contextmanager
def slurm(folder):
    host = socket.gethostname().split(".")[0]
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
    wait_for(lambda: says("sinfo", "-h", "-o", "%t") == ["idle"])
    try:
        yield
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()


@contextlib.contextmanager
def grid_engine(folder):
    """A cell of its own, with one queue of four slots and a parallel environment."""
    common, shared, host = folder / "default/common", Path("/usr/share/gridengine"), "localhost"
    for path in (common, folder / "spool", folder / "qmaster/job_scripts", folder / "execd"):
        path.mkdir(parents=True)
    for name in ("util", "bin", "lib", "utilbin"):
        (folder / name).symlink_to(f"/var/lib/gridengine/{name}")
    os.environ.update(SGE_ROOT=str(folder), SGE_CELL="default")

    def table(name, text, **changes):
        rows = dict(line.split(None, 1) for line in text.splitlines() if line[:1].isalpha())
        (folder / name).write_text("".join(f"{k} {v}\n" for k, v in (rows | changes).items()))
        return folder / name

    def call(*command):
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout

    table(
        "default/common/bootstrap",
        (shared / "default-bootstrap").read_text(),
        admin_user="none",
        spooling_params=folder / "spool",
        qmaster_spool_dir=folder / "qmaster",
    )
    (common / "act_qmaster").write_text(f"{host}\n")
    (common / "host_aliases").write_text(f"{host} {socket.gethostname()}\n")
    configuration = table(
        "global",
        (shared / "default-configuration").read_text(),
        execd_spool_dir=folder / "execd",
        min_uid=0,
        min_gid=0,
        mailer="/bin/true",
        load_report_time="00:00:02",
    )
    call("/usr/lib/gridengine/spoolinit", "berkeleydb", "libspoolb", folder / "spool", "init")
    for what, source in {
        "configuration": configuration,
        "complexes": shared / "util/resources/centry",
        "usersets": shared / "util/resources/usersets",
        "managers": "root",
    }.items():
        call("/usr/lib/gridengine/spooldefaults", what, source)

    def daemon(name):
        quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
        return subprocess.Popen([name], env=os.environ | {"SGE_ND": "1"}, **quiet)

    daemons = [daemon("sge_qmaster")]
    try:
        wait_for(lambda: says("qconf", "-sh"))
        call("qconf", "-as", host)
        often = {"schedule_interval": "0:0:1", "flush_submit_sec": 1}
        call("qconf", "-Msconf", table("scheduler", call("qconf", "-ssconf"), **often))
        call("qconf", "-Ap", table("smp", _PARALLEL_ENVIRONMENT))
        queue = {"qname": "all.q", "hostlist": host, "slots": 4, "pe_list": "smp"}
        queue |= {"load_thresholds": "NONE", "shell": "/bin/false"}  # a job must name its shell
        call("qconf", "-Aq", table("queue", call("qconf", "-sq"), **queue))
        daemons.append(daemon("sge_execd"))
        yield
    finally:
        for process in daemons:
            process.kill()
            process.wait()


_PARALLEL_ENVIRONMENT = """
pe_name smp
slots 4
user_lists NONE
xuser_lists NONE
start_proc_args NONE
stop_proc_args NONE
allocation_rule $pe_slots
control_slaves FALSE
job_is_first_task TRUE
urgency_slots min
accounting_summary FALSE
qsort_args NONE
"""


class S3:
    """moto's server, which answers with a 500 whenever `fails(method, path)` says so."""

    def __init__(self):
        from moto.server import DomainDispatcherApplication, create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.fails = lambda method, path: False
        self._moto = DomainDispatcherApplication(create_backend_app)
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)

    def _answer(self, request, respond):
        if not self.fails(request["REQUEST_METHOD"], request["PATH_INFO"]):
            return self._moto(request, respond)
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        respond("500 Internal Server Error", [("Content-Type", "application/xml")])
        body = b"<Error><Code>InternalError</Code><Message>internal error</Message></Error>"
        return [] if request["REQUEST_METHOD"] == "HEAD" else [body]

    def __enter__(self):
        import s3fs

        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        os.environ.update(
            AWS_ACCESS_KEY_ID="dummy",
            AWS_SECRET_ACCESS_KEY=SECRET,
            AWS_ENDPOINT_URL=f"http://127.0.0.1:{self._server.port}",
            AWS_EC2_METADATA_DISABLED="true",
            AWS_MAX_ATTEMPTS="1",  # so that every error reaches wearout at once
        )
        self.files = s3fs.S3FileSystem(use_listings_cache=False)
        self.files.mkdir("bucket")
        return self

    def __exit__(self, *_):
        self._server.shutdown()
