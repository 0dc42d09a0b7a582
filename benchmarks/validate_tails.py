"""`tail` on devices with known answers, over many seeds: its errors, and how often intervals hold.

Usage: validate_tails.py [SEEDS [FIRST]]; or `validate_tails.py plain` for a run of 1e10 devices.
"""

import json
import sys

import numpy as np
from harness import EXAMPLES, ROOT, report

from wearout import jobs

FOLDER = ROOT / "tests/fixtures/tails"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())


def path_of(case):
    return FOLDER / case["file"] if (FOLDER / case["file"]).exists() else EXAMPLES / case["file"]


def over_seeds(seeds, client):
    held_in_all = []
    for name, case in ((k, x) for k, x in ANSWERS.items() if x["probability"]):
        runs = [jobs.tail(path_of(case), at=case["time"], seed=s, client=client) for s in seeds]
        found = np.array([[*run["failed"], *run["failed_interval"][0]] for run in runs])
        errors, low, high = found.T / case["probability"] - 1
        held_in_all += [*(held := (low <= 0) & (high >= 0))]
        summary = f"mean {errors.mean():+.2%}, worst {abs(errors).max():.2%}, held {held.sum()}"
        report(name, f"{summary} of {len(seeds)}, withheld {np.isnan(low).sum()}")
    report("all", f"held {np.mean(held_in_all):.1%} of {len(held_in_all)}")


def beside_a_plain_run(client):
    path = FOLDER / "composite.toml"
    rare = jobs.tail(path, probability=1e-6, precision=0.002, client=client)
    time = rare["quantiles"].item()
    plain = jobs.simulate(path, 1e10, at=time, client=client)
    rare = jobs.tail(path, at=time, precision=0.002, seed=1, client=client)
    report(
        "tail, ppm",
        "{:.4f} ({:.4f} to {:.4f})".format(
            *1e6 * np.append(rare["failed"], rare["failed_interval"])
        ),
    )
    report(
        "1e10 devices, ppm",
        "{:.4f} ({:.4f} to {:.4f})".format(*np.append(plain["ppm"], plain["ppm_interval"])),
    )
    report("causes by tail", rare["causes"].values.round(3))


if __name__ == "__main__":
    with jobs.connect() as client:
        if sys.argv[1:] == ["plain"]:
            beside_a_plain_run(client)
        else:
            count, first = map(int, [*sys.argv[1:], *["100", "1000"][len(sys.argv) - 1 :]])
            over_seeds(range(first, first + count), client)
