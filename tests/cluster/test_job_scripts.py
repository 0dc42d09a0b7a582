import json
import subprocess

import pytest
from support import REFERENCE, ROOT, run

from wearout import jobs
from wearout.cluster.workers.queues import parse_listing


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
        ("sge", ["#$ -S /bin/bash", "#$ -pe smp 4", "#$ -l mem_free=477M"]),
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


def test_a_sites_own_sge_directives_replace_ours(write):
    text = 'kind = "sge"\ncores = 4\ndirectives = ["-pe threads 4", "-l mem_free=1G"]'
    script = jobs.job_script(write(text))
    assert script.count("-pe ") == script.count("mem_free") == 1


def test_pods_have_room_own_their_volume_and_never_pause(write):
    text = 'kind = "kubernetes"\nimage = "x"\nvolume_claim = "data"'
    cluster = json.loads(jobs.job_script(write(text)))["items"][1]["spec"]
    worker, scheduler = (cluster[role]["spec"] for role in ("worker", "scheduler"))
    assert "--memory-limit 0" in " ".join(worker["containers"][0]["command"])
    assert worker["securityContext"]["fsGroup"] == 1000
    assert set(scheduler["containers"][0]["resources"]["requests"]) == {"cpu", "memory"}


@pytest.mark.parametrize(
    ("kind", "line", "phase"),
    [
        ("slurm", "12 PENDING Resources", "queued"),
        ("slurm", "12 PENDING PartitionTimeLimit", "held"),
        ("slurm", "12 PENDING launch failed requeued held", "held"),
        ("slurm", "12 COMPLETING NonZeroExitCode", "running"),
        ("slurm", "12 OUT_OF_MEMORY OutOfMemory", "ended"),
        ("sge", "  12 0.5 wearout me Eqw 01/01/2026 10:00:00 1", "ended"),
        ("sge", "  12 0.5 wearout me hqw 01/01/2026 10:00:00 1", "held"),
        ("pbs", "12.server me workq wearout -- 1 8 4gb 02:00 Q --", "queued"),
        ("pbs", "12.server me workq wearout 771 1 8 4gb 02:00 R 00:01", "running"),
        ("lsf", "12 me PEND normal login - wearout Jan 1 10:00", "queued"),
    ],
)
def test_queue_listings(kind, line, phase):
    listing = dict(parse_listing(kind, f"Job ID Name User Queue State\n-----\n{line}\n"))
    assert {job: entry.phase for job, entry in listing.items()} == {"12": phase}


def test_a_walltime_needs_no_quotes(write):
    assert "-t 02:30:00" in jobs.job_script(write('kind = "slurm"\nwalltime = 02:30:00'))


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


@pytest.mark.parametrize("name", ["slurm", "pbs", "sge", "mpi", "kubernetes"])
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
