"""The default search against a slow independent one. Takes about half an hour."""

import sys

import numpy as np
from harness import ROOT, report

from wearout import jobs
from wearout.cluster.workers.clients import local_client

sys.path.insert(0, str(ROOT / "tests"))
from mixture_oracle import best_regular, generate


def search(client, cases=120):
    gaps = []
    for seed in range(cases):
        families, data = generate(seed)
        try:
            fit = jobs.fit_mixture(data, families, client=client)
            ours = float(fit["optimum_loglik"][fit["optimum_verdict"] == "regular"].max())
        except jobs.InputError:
            ours = -np.inf
        theirs = best_regular(families, data, starts=100)
        gaps.append(0.0 if ours == theirs else ours - theirs)
    gaps = np.array(gaps)
    better, worse = (gaps > 1e-3).sum(), (gaps < -1e-3).sum()
    counts = f"{cases - better - worse} equal, {better} better, {worse} worse"
    report(f"{cases} generated mixtures, beside 100 SciPy starts", counts)


if __name__ == "__main__":
    with local_client(None) as running:
        search(running)
