import json
import subprocess

import pytest
from support import COMMAND, contents

MPIRUN = (
    "mpirun --allow-run-as-root --oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo "
    "--mca mpi_yield_when_idle 1 -np 4"
)
CLUSTER = 'kind = "mpi"\ninterface = "lo"'


@pytest.mark.parametrize("job", ["local_run", "local_campaign"])
def test_bit_identical_with_one_result_and_no_noise(job, request, write, tmp_path):
    command, expected = request.getfixturevalue(job)
    arguments = [*command, "--out", tmp_path / "s", "--cluster", write(CLUSTER), "--json"]
    done = subprocess.run(
        [*MPIRUN.split(), COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert (
        json.loads(done.stdout)["store"] == str(tmp_path / "s")
        and contents(tmp_path / "s") == expected
    )


def test_too_few_ranks(write):
    command = [*MPIRUN.split()[:-1], "1", COMMAND, "doctor", "--cluster", write(CLUSTER)]
    assert "needs 3 or more ranks" in subprocess.run(command, capture_output=True, text=True).stderr
