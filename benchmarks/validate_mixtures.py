"""The default search against a slow independent one, and the coverage of the intervals.

Takes about half an hour: `validate_mixtures.py search` or `validate_mixtures.py coverage`.
"""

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
            ours = float(jobs.fit_mixture(data, families, client=client)["loglik"])
        except jobs.InputError:
            ours = -np.inf
        theirs = best_regular(families, data, starts=100)
        gaps.append(0.0 if ours == theirs else ours - theirs)
    gaps = np.array(gaps)
    better, worse = (gaps > 1e-3).sum(), (gaps < -1e-3).sum()
    counts = f"{cases - better - worse} equal, {better} better, {worse} worse"
    report(f"{cases} generated mixtures, beside 100 SciPy starts", counts)


def coverage(client, units, repeats, **method):
    """30% Weibull(100, 0.8) and 70% Weibull(1000, 5), censored at 1100."""
    from scipy import optimize, stats

    parts = [(0.3, stats.weibull_min(0.8, scale=100)), (0.7, stats.weibull_min(5, scale=1000))]

    def cdf(t):
        return sum(weight * part.cdf(t) for weight, part in parts)

    truths = {
        "weight": [0.3],
        "parameters": [100, 0.8, 1000, 5],
        "reliability": [1 - cdf(500)],
        "b_life": [optimize.brentq(lambda t: cdf(t) - 0.1, 0, 1e4)],
        "mttf": [sum(weight * part.mean() for weight, part in parts)],
    }
    hits = []
    for seed in range(repeats):
        rng = np.random.default_rng(seed)
        life = np.where(rng.random(units) < 0.3, *(part.rvs(units, rng) for _, part in parts))
        data = {"time": np.minimum(life, 1100), "status": np.where(life < 1100, "F", "S")}
        fit = jobs.fit_mixture(data, "weibull,weibull", at=500, client=client, **method).sel(
            percent=[10]
        )
        intervals = [
            fit[f"{name}_interval"].values.reshape(-1, 2)[: len(x)] for name, x in truths.items()
        ]
        (low, high), truth = np.vstack(intervals).T, np.concatenate(list(truths.values()))
        hits.append((low <= truth) & (truth <= high))
    names = ("weight", "eta1", "beta1", "eta2", "beta2", "R", "B10", "MTTF")
    shares = ", ".join(
        f"{name} {share:.1%}" for name, share in zip(names, np.mean(hits, axis=0), strict=True)
    )
    report(f"{'bootstrap' if method else 'Wald'}, {units} units, {repeats} tests", shares)


if __name__ == "__main__":
    with local_client(None) as running:
        if "coverage" not in sys.argv:
            search(running)
        if "search" not in sys.argv:
            coverage(running, 60, 500)
            coverage(running, 300, 500)
            coverage(running, 300, 200, bootstrap=200)
