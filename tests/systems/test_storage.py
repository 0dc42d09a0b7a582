import os
import subprocess

import pytest
import s3fs
from moto.server import ThreadedMotoServer
from support import COMMAND, REFERENCE, chunks_done, contents, run, run_json, start, wait_for

from wearout import jobs

SECRET = "dummy-secret-for-tests"


@pytest.fixture(scope="module")
def s3():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    os.environ.update(
        AWS_ACCESS_KEY_ID="dummy",
        AWS_SECRET_ACCESS_KEY=SECRET,
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        AWS_EC2_METADATA_DISABLED="true",
    )
    system = s3fs.S3FileSystem(use_listings_cache=False)
    system.mkdir("bucket")
    yield system
    server.stop()


@pytest.fixture
def small_run(client, tmp_path):
    jobs.simulate(REFERENCE, 1e6, chunk_size=3e5, out=tmp_path / "local", client=client)
    return ("simulate", REFERENCE, "--samples", "1e6", "--chunk-size", "3e5"), contents(
        tmp_path / "local"
    )


@pytest.mark.parametrize("job", ["small_run", "local_campaign"])
def test_s3_is_bit_identical_and_repairable(job, s3, request, client, tmp_path):
    (command, expected), url = request.getfixturevalue(job), f"s3://bucket/{job}"
    done = run(*command, "--out", url, "--workers", 2)
    s3.rm(f"{url}/{next(key for key in sorted(expected) if key.startswith(('lifetime', 'value')))}")
    assert jobs.verify(url, repair=True, client=client)["repaired"] == 1
    s3.get(url, str(tmp_path / "s"), recursive=True)
    assert contents(tmp_path / "s") == expected
    assert SECRET not in done.stdout + done.stderr + "".join(
        p.read_text() for p in tmp_path.rglob("zarr.json")
    )


def test_s3_grows_overwrites_and_explains_a_missing_bucket(s3, local_run, client):
    device, where = (
        local_run[0][1],
        {"out": "s3://bucket/small", "chunk_size": 400, "client": client},
    )
    jobs.simulate(device, 1000, **where)
    assert jobs.simulate(device, 2000, **where).attrs["chunks_reused"] == 2
    fresh = jobs.simulate(device, 500, seed=1, overwrite=True, **where)
    assert jobs.open_population(where["out"])["lifetime"].mean() == pytest.approx(
        float(fresh["mean"])
    )
    with pytest.raises(jobs.InputError, match="cannot write a store"):
        jobs.simulate(device, 10, out="s3://no-such-bucket/run")


def test_a_disk_that_fills_during_the_run(local_run, tmp_path):
    command, expected = local_run
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=250m", "none", tmp_path], check=True)
    try:
        process = start(*command, "--out", tmp_path / "s")
        wait_for(lambda: chunks_done(tmp_path / "s"))
        subprocess.run(["mount", "-o", "remount,size=100m", tmp_path], check=True)
        assert "No space left" in process.communicate()[1] and process.returncode == 1
        assert "incomplete" in run("summary", tmp_path / "s", code=2).stderr
        subprocess.run(["mount", "-o", "remount,size=250m", tmp_path], check=True)
        assert run_json(*command, "--out", tmp_path / "s")["chunks_reused"] > 50
        assert contents(tmp_path / "s") == expected
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_worker_that_does_not_see_the_store(local_run, tmp_path):
    (tmp_path / "shared").mkdir()
    options = [
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        tmp_path / "s.json",
    ]
    dask, hide = (
        COMMAND.with_name("dask"),
        [
            "unshare",
            "--mount",
            "sh",
            "-c",
            'mount -t tmpfs none "$0" && exec "$@"',
            tmp_path / "shared",
        ],
    )
    commands = (
        [dask, "scheduler", "--port", "0", *options],
        [*hide, dask, "worker", "--no-nanny", *options],
    )
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    try:
        wait_for(lambda: (tmp_path / "s.json").exists() and (tmp_path / "s.json").stat().st_size)
        where = {"out": tmp_path / "shared/s", "scheduler": str(tmp_path / "s.json")}
        assert "does not see" in jobs.doctor(**where)["workers"][0]["problem"]
        with pytest.raises(jobs.RunError, match="does not see"):
            jobs.simulate(local_run[0][1], 1000, **where)
    finally:
        for process in processes:
            process.kill()
