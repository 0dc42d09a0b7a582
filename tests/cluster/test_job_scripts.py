import json
import subprocess

import pytest
from support import REFERENCE, ROOT, run

from wearout import jobs


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        (
            "slurm",
            [
                "#SBATCH -p short",
                "#SBATCH -A lab",
                "#SBATCH -t 02:00:00",
                "#SBATCH --cpus-per-task=4",
            ],
        ),
        ("pbs", ["#PBS -q short", "#PBS -A lab", "#PBS -l walltime=02:00:00"]),
        ("sge", ["#$ -q short", "#$ -P lab", "#$ -l h_rt=02:00:00"]),
        ("lsf", ["#BSUB -q short", '#BSUB -P "lab"', "#BSUB -W 2:00"]),
    ],
)
def test_each_batch_system_gets_its_directives_tls_and_a_lifetime(kind, lines, write):
    script = jobs.job_script(
        write(
            f'kind = "{kind}"\nqueue = "short"\naccount = "lab"\ncores = 4\nwalltime = '
            '"02:00:00"\nworker_interface = "ib0"'
        )
    )
    assert set(lines) <= set(script.splitlines())
    assert all(
        part in script
        for part in (
            "--lifetime 6600s",
            "--protocol tls",
            "--interface ib0",
            "--dashboard-address 127.0.0.1:0",
        )
    )


def test_paths_stay_text_when_the_script_runs(write, tmp_path):
    logs, python = tmp_path / "my logs; $(touch bad) 'x'", tmp_path / "py `touch bad`"
    (logs / "keys").mkdir(parents=True)
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    python.chmod(0o755)
    cluster = write(
        f'kind = "slurm"\nlog_directory = {json.dumps(str(logs))}\npython = '
        f"{json.dumps(str(python))}"
    )
    subprocess.run(["bash", "-c", jobs.job_script(cluster)], cwd=tmp_path, check=True)
    assert str(logs / "keys/key") in (logs / "wearout-0.log").read_text().splitlines()
    assert not (tmp_path / "bad").exists() and (logs / "keys/wearout-0.ended").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('kind = "slrum"', "Did you mean 'slurm'"),
        ('kind = "slurm"\nwaltime = "1"', "Did you mean 'walltime'"),
        ('kind = "slurm"\nwalltime = "2h"', 'like "01:00:00"'),
        ('kind = "slurm"\nqueue = "a\\nrm x"', "queue: .*letters, digits"),
        ('kind = "pbs"\nlog_directory = "a\\n#PBS -q b"', "one line"),
        ('kind = "scheduler"', "either address or scheduler_file"),
    ],
)
def test_bad_cluster_files(text, message, write):
    with pytest.raises(jobs.InputError, match=message):
        jobs.simulate(REFERENCE, 10, cluster=write(text))


@pytest.mark.parametrize("name", ["slurm", "pbs", "mpi", "kubernetes"])
def test_the_shipped_cluster_files_are_valid(name):
    assert jobs.job_script(ROOT / f"deploy/{name}.toml")


def test_a_dry_run_prints_the_script_and_does_nothing(tmp_path):
    done = run(
        "simulate",
        REFERENCE,
        "--samples",
        10,
        "--out",
        "s",
        "--cluster",
        ROOT / "deploy/slurm.toml",
        "--dry-run",
        cwd=tmp_path,
    )
    assert "#SBATCH --constraint=avx512" in done.stdout and not list(tmp_path.iterdir())
