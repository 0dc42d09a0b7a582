import functools
import io
import itertools
import logging
import shutil
import signal
import tarfile
import textwrap

import pytest
from hypothesis import HealthCheck, settings
from support import REFERENCE, ROOT, Gate, contents

from wearout import jobs
from wearout.cluster import waiting
from wearout.cluster.workers.clients import local_client

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def client():
    with local_client(None) as running:
        yield running


@pytest.fixture
def write(tmp_path):
    """Writes a text to a new file and gives its path."""
    numbers = itertools.count()

    def write_file(text, suffix=".toml"):
        path = tmp_path / f"input{next(numbers)}{suffix}"
        path.write_bytes(text if isinstance(text, bytes) else textwrap.dedent(text).encode())
        return path

    return write_file


@pytest.fixture
def gate(tmp_path):
    yield (closed := Gate(tmp_path / "gate"))
    closed.open()


@pytest.fixture
def told():
    """What the user has been told so far. A local cluster would silence pytest's own caplog."""
    waiting._said_at.clear()
    text, logger = io.StringIO(), logging.getLogger("wearout")
    logger.addHandler(handler := logging.StreamHandler(text))
    yield text.getvalue
    logger.removeHandler(handler)


@pytest.fixture(scope="session")
def _archives(tmp_path_factory):
    """Stores that releases wrote. Never make these archives again: they stand for users' data."""
    folder = tmp_path_factory.mktemp("released")
    for path in (ROOT / "tests/fixtures").glob("format-1*.tar.xz"):
        with tarfile.open(path) as archive:
            archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def released(_archives, tmp_path):
    """Gives this test's own copy of one of them."""
    return functools.cache(lambda kind: shutil.copytree(_archives / kind, tmp_path / kind))


@pytest.fixture(scope="session")
def local_run(client, tmp_path_factory):
    """A run of many small chunks: its command, less --out, and what it stores."""
    path = tmp_path_factory.mktemp("local") / "run.zarr"
    jobs.simulate(REFERENCE, 2e7, chunk_size=1e5, out=path, client=client)
    return ("simulate", REFERENCE, "--samples", "2e7", "--chunk-size", "1e5"), contents(path)


@pytest.fixture(scope="session", autouse=True)
def interruptible_children():
    """A suite that runs in the background inherits an ignored SIGINT, and would hand that on."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
