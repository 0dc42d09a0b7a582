"""How often MaxEnt beats the simple families on small samples: by chance, and when it should.

python benchmarks/validate_maxent.py [SAMPLES [CRITERION [TRUTH ...]]]
"""

import sys

import numpy as np

from wearout import jobs

UNITS = (30, 50, 100, 300)


def two_peaks(rng, n):
    return np.where(rng.random(n) < 0.4, 200, 1000) * rng.weibull(4, n)


TRUTHS = {
    "weibull-0.8": lambda rng, n: 1000 * rng.weibull(0.8, n),
    "weibull-3": lambda rng, n: 1000 * rng.weibull(3, n),
    "lognormal": lambda rng, n: 1000 * rng.lognormal(0, 0.7, n),
    "two-peaks": two_peaks,
}


def wins(lives, criterion):
    """Whether MaxEnt has the least criterion, and whether it is named the best."""
    result = jobs.fit_maxent(lives, criterion=criterion)
    names = result[criterion].idxmin().item(), result.attrs["best"]
    return [name.startswith("maxent") for name in names]


def main(samples=100, criterion="bic", *truths):
    print(f"MaxEnt wins by plain {criterion.upper()}, then as reported; at {UNITS} units")
    for truth in truths or TRUTHS:
        cells = []
        for n in UNITS:
            draws = (TRUTHS[truth](np.random.default_rng([n, i]), n) for i in range(int(samples)))
            plain, reported = np.mean([wins(lives, criterion) for lives in draws], axis=0)
            cells.append(f"{plain:.1%}, {reported:.1%}")
        print(f"| {truth} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
