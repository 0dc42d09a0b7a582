import contextlib
import os
import random
import signal
import subprocess
import time

import psutil
import pytest
from support import COMMAND, REFERENCE, chunks_done, contents, run, run_json, start, wait_for

from wearout import jobs
from wearout.jobs.shared.compute import open_pool

pytestmark = pytest.mark.slow
QUIET = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path):
    """Starts `dask scheduler` or `dask worker`; they meet by way of a scheduler file."""
    started = []

    def launch(role, **options):
        own = ["--port", "0"] if role == "scheduler" else ["--nthreads", "1", "--no-nanny"]
        command = [
            COMMAND.with_name("dask"),
            role,
            *QUIET,
            *own,
            "--scheduler-file",
            tmp_path / "s.json",
        ]
        log = tmp_path / f"{role}.log"
        with log.open("w") as file:
            started.append(subprocess.Popen(command, stderr=file, **options))
        wait_for(lambda: (tmp_path / "s.json").exists() and (tmp_path / "s.json").stat().st_size)
        wait_for(lambda: role == "scheduler" or "Registered to" in log.read_text())
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.wait()


def never_passes_for_whole(store, expected):
    with contextlib.suppress(jobs.InputError):
        jobs.open_population(store)
        assert contents(store) == expected


def test_a_killed_worker_is_replaced(local_run, gate, tmp_path):
    command, expected = local_run
    process = start(*command, "--out", tmp_path / "s", "--workers", 2, env=gate.environment())
    gate.wait(tmp_path / "s", process)
    max(psutil.Process(process.pid).children(), key=lambda child: child.memory_info().rss).kill()
    gate.open()
    assert "Traceback" not in process.communicate()[1] and process.returncode == 0
    assert contents(tmp_path / "s") == expected


def test_a_killed_scheduler_ends_the_run_and_it_resumes(local_run, dask, gate, tmp_path):
    command, expected = local_run
    scheduler = dask("scheduler")
    worker = dask("worker", env=gate.environment())
    hasty = os.environ | {"WEAROUT_PATIENCE": "0.1"}
    process = start(
        *command, "--out", tmp_path / "s", "--scheduler", tmp_path / "s.json", env=hasty
    )
    gate.wait(tmp_path / "s", process)
    scheduler.kill()
    message = process.communicate()[1]
    worker.kill()
    assert process.returncode == 1 and "cluster was lost" in message and "Traceback" not in message
    never_passes_for_whole(tmp_path / "s", expected)
    assert run_json(*command, "--out", tmp_path / "s")["chunks_reused"] > 5
    assert contents(tmp_path / "s") == expected


def test_the_command_killed_at_random_moments(local_run, gate, tmp_path):
    (command, expected), store, rng = local_run, tmp_path / "s", random.Random(0)
    for done in (-1, 20, 60):
        gate.hold_at(done + 20)
        process = start(*command, "--out", store, env=gate.environment())
        wait_for(lambda done=done: store.exists() and chunks_done(store) > done)
        time.sleep(rng.uniform(0, 0.05))
        process.kill()
        assert "Traceback" not in process.communicate()[1] and process.returncode
        never_passes_for_whole(store, expected)
    assert not run_json("status", store)["complete"]
    assert "incomplete" in run("summary", store, code=2).stderr
    gate.hold_at(chunks_done(store) + 20)
    process = start(*command, "--out", store, env=gate.environment())
    gate.wait(store, process)
    process.send_signal(signal.SIGINT)
    gate.open()
    assert "Traceback" not in process.communicate()[1] and process.returncode == 1
    never_passes_for_whole(store, expected)
    run(*command, "--out", store)
    assert contents(store) == expected and not list(store.rglob("*.partial"))


def test_ctrl_c_in_a_terminal_is_quiet(local_run, gate, tmp_path):
    options = {"env": gate.environment(), "start_new_session": True}
    process = start(*local_run[0], "--out", tmp_path / "s", "--workers", 2, **options)
    gate.wait(tmp_path / "s", process)
    os.killpg(process.pid, signal.SIGINT)
    gate.open()
    message = process.communicate()[1]
    assert "Aborted!" in message and "Traceback" not in message and process.returncode == 1


def test_a_second_run_is_turned_away(local_run, gate, tmp_path):
    command, expected = local_run
    first = start(*command, "--out", tmp_path / "s", env=gate.environment())
    gate.wait(tmp_path / "s", first)
    with pytest.raises(jobs.InputError, match="another run is writing"):
        jobs.simulate(REFERENCE, 1000, seed=1, out=tmp_path / "s", overwrite=True)
    gate.open()
    first.communicate()
    assert contents(tmp_path / "s") == expected


def test_a_worker_with_another_numba_stops_the_run_before_it_starts(dask, tmp_path):
    (tmp_path / "numba-0.1.dist-info").mkdir()
    (tmp_path / "numba-0.1.dist-info/METADATA").write_text(
        "Metadata-Version: 2.1\nName: numba\nVersion: 0.1\n"
    )
    dask("scheduler")
    dask("worker", env={"PYTHONPATH": str(tmp_path)})
    found = run_json("doctor", "--scheduler", tmp_path / "s.json", code=1)
    assert found["workers"][0]["versions"]["numba"] == "0.1" and not found["ok"]
    with pytest.raises(jobs.RunError, match=r"has numba 0\.1"):
        jobs.simulate(REFERENCE, 1000, out=tmp_path / "s", scheduler=str(tmp_path / "s.json"))
    assert not (tmp_path / "s").exists()


ANOTHER_PYTHON = """
import os
from distributed import versions

def dask_setup(worker):
    host = versions.get_system_info()
    versions.get_system_info = lambda: host | {"python": "3.99.0.final.0"}
    worker.handlers["run"] = lambda *args, **options: os._exit(1)  # as foreign bytecode may
"""


def test_no_code_goes_to_another_python_and_a_frozen_scheduler_ends_the_wait(
    dask, tmp_path, monkeypatch, told
):
    (tmp_path / "other.py").write_text(ANOTHER_PYTHON)
    scheduler = dask("scheduler")
    worker = dask("worker", env={"DASK_DISTRIBUTED__WORKER__PRELOAD": f"['{tmp_path}/other.py']"})
    with open_pool(scheduler=str(tmp_path / "s.json")) as pool:
        pool.census.await_workers()
        with pytest.raises(jobs.RunError, match=r"has python 3\.99 \(here"):
            jobs.simulate(REFERENCE, 1000, client=pool.unchecked_client)
        assert worker.poll() is None
        monkeypatch.setenv("WEAROUT_PATIENCE", "0.001")
        scheduler.send_signal(signal.SIGSTOP)
        with pytest.raises(jobs.RunError, match=r"Gave up .* the scheduler to answer"):
            jobs.simulate(REFERENCE, 1000, client=pool.unchecked_client)
    assert "Waiting for the scheduler to answer" in told()


def test_doctor_passes_a_sound_cluster(client, tmp_path):
    assert jobs.doctor(tmp_path / "new.zarr", client=client)["ok"] and not list(tmp_path.iterdir())
