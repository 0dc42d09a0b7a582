"""Output files appear whole or not at all."""

import contextlib
import resource
import signal

import pytest
from click.testing import CliRunner
from support import EXAMPLES

from wearout import jobs
from wearout.cli.main import wearout

FIT = ["mixture", str(EXAMPLES / "gate-oxide.csv"), "--components", "weibull"]


@contextlib.contextmanager
def disk_that_fills_at(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ([*FIT, "--save"], "fit.json"),
        ([*FIT, "--memberships"], "units.csv"),
        ([*FIT, "--plot"], "fit.svg"),
        ([*FIT, "--report"], "fit.html"),
        (["example", "gate-oxide", "--overwrite", "--out"], "data.csv"),
    ],
)
def test_a_full_disk_leaves_the_old_file(command, name, tmp_path):
    path = tmp_path / name
    assert CliRunner().invoke(wearout, [*command, str(path)]).exit_code == 0
    whole = path.read_bytes()
    with disk_that_fills_at(50):
        done = CliRunner().invoke(wearout, [*command, str(path)])
    assert f"{name}: cannot be written" in str(done.exception)
    assert path.read_bytes() == whole and list(tmp_path.iterdir()) == [path]


def test_a_link_and_its_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(0o600)
    link.symlink_to(real)
    jobs.write_example("gate-oxide", link, overwrite=True)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o600
    assert real.read_bytes() == (EXAMPLES / "gate-oxide.csv").read_bytes()
