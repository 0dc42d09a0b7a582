"""How often the default bounds of `fit_mixture` hold the truth, on simulated life tests.

    validate_intervals.py [auto|mixtures|bumps|profile] [--tests N] [--seed S] [--only WORD...]

`--only` keeps the rows whose names have all the words. The whole takes about a quarter of an hour.
"""

import argparse
import itertools
import sys
import zlib

import numpy as np
from harness import ROOT
from scipy import optimize, stats

from wearout import jobs

sys.path.insert(0, str(ROOT / "tests"))
from profile_oracle import Profile

SIZES = (15, 30, 77, 231)
SINGLES = {"Weibull": stats.weibull_min(2, scale=1000), "lognormal": stats.lognorm(0.7, scale=1000)}
MIXTURES = {
    "apart": [(0.3, stats.weibull_min(0.8, scale=100)), (0.7, stats.weibull_min(5, scale=1000))],
    "overlapping": [
        (0.4, stats.weibull_min(1.5, scale=400)),
        (0.6, stats.weibull_min(4, scale=1000)),
    ],
}
FOUR_READ_OUTS, TWELVE_READ_OUTS = np.array([0, 0.168, 0.5, 0.75, 1]), np.linspace(0, 1, 13) ** 1.5
# The share expected to fail by the end, or their number; and the read-outs, as shares of the end.
DESIGNS = {
    "complete": (1, None),
    "censored": (0.5, None),
    "read-out": (0.5, FOUR_READ_OUTS),
    "few-censored": (4, None),
    "few-read-out": (4, FOUR_READ_OUTS),
}


def cdf(parts, t):
    return sum(weight * part.cdf(t) for weight, part in parts)


def quantile(parts, share):
    return optimize.brentq(lambda t: cdf(parts, t) - share, 0, 1e6, xtol=1e-12)


def life_tests(parts, units, failing, read_outs, rng):
    """Endless tests, of those with three failures or more."""
    share = failing if failing <= 1 else failing / units
    last = np.inf if share == 1 else quantile(parts, share)
    while True:
        member = rng.choice(len(parts), units, p=[weight for weight, _ in parts])
        life = np.choose(member, [part.rvs(units, rng) for _, part in parts])
        start = end = np.minimum(life, last)
        if read_outs is not None:
            edges = read_outs * last
            start, end = (edges[np.searchsorted(edges, start) - side] for side in (1, 0))
        if (failed := life < last).sum() >= 3:
            yield {"start": np.where(failed, start, last), "end": np.where(failed, end, np.inf)}


def fits(name, parts, units, design, *components, **options):
    """The fits of a row's tests; None for a test that is refused."""
    rng = np.random.default_rng([OPTIONS.seed, zlib.crc32(name.encode())])
    for data in itertools.islice(life_tests(parts, units, *design, rng), OPTIONS.tests):
        try:
            yield jobs.fit_mixture(data, *components, client=CLIENT, **options)
        except jobs.InputError:
            yield None


def wanted(name):
    return set(OPTIONS.only) <= set(name.split())


def coverage(name, parts, units, design, *components):
    """The percent held, and after the stroke the percent whose lower bound is too high."""
    time = quantile(parts, 0.25)
    truths = {f"B{100 * p:g}": quantile(parts, p) for p in (0.01, 0.1, 0.5)} | {"R": 0.75}
    found, sizes = [], []
    for fit in filter(None, fits(name, parts, units, design, *components, at=time)):
        found.append([*fit["b_life_interval"].values[1:], *fit["reliability_interval"].values])
        sizes.append((fit["family"] != "immortal").values.sum())
    (low, high), truth = np.transpose(found, (2, 0, 1)), np.array(list(truths.values()))
    held, above = ((low <= truth) & (truth <= high)).mean(axis=0), (low > truth).mean(axis=0)
    shares = "  ".join(
        f"{k} {100 * a:.1f} / {100 * b:.1f}" for k, a, b in zip(truths, held, above, strict=True)
    )
    several = 100 * np.mean(np.array(sizes) > 1)
    print(
        f"{name:<40}{shares}  several {several:.1f}  refused {OPTIONS.tests - len(found)}",
        flush=True,
    )


def auto():
    for design, units, family in itertools.product(DESIGNS, SIZES, SINGLES):
        if wanted(name := f"{design} {units} {family}"):
            coverage(name, [(1, SINGLES[family])], units, DESIGNS[design])


def mixtures():
    designs = {"complete": (1, None), "censored": (0.8, None), "read-out": (0.9, TWELVE_READ_OUTS)}
    for design, kind, model in itertools.product(designs, MIXTURES, ("weibull,weibull", "auto")):
        if wanted(name := f"{design} 77 {kind} {model}"):
            coverage(name, MIXTURES[kind], 77, designs[design], model)


def bumps():
    """A bump is a component whose beta is over three times the greatest true one."""
    truths = MIXTURES | {"single": [(1, SINGLES["Weibull"])]}
    for units, (kind, parts) in itertools.product((30, 77), truths.items()):
        if wanted(name := f"bumps {units} {kind}"):
            steepest, counts = max(part.args[0] for _, part in parts), []
            for fit in filter(None, fits(name, parts, units, (1, None), "weibull,weibull")):
                is_bump = float(fit["parameters"][:, 1].max()) > 3 * steepest
                is_flagged = any(
                    "may be a chance bump, not" in text for text in fit.attrs["warnings"]
                )
                counts.append((is_bump, is_bump and not is_flagged, is_flagged))
            bump, unflagged, flagged = 100 * np.mean(counts, axis=0)
            print(
                f"{name:<40}bump {bump:.1f}  unflagged {unflagged:.1f}  any flag {flagged:.1f}  "
                f"refused {OPTIONS.tests - len(counts)}",
                flush=True,
            )


def profile():
    """The greatest relative gap from SciPy's profile, in parameters, B1, B10, R and the MTTF."""
    for design, units, family in itertools.product(DESIGNS, SIZES, SINGLES):
        if wanted(name := f"profile {design} {units} {family}"):
            found = fits(name, [(1, SINGLES[family])], units, DESIGNS[design], family, at=300)
            gaps = np.concatenate(
                [Profile(fit).gaps(fit) for fit in itertools.islice(filter(None, found), 3)]
            )
            print(f"{name:<40}{len(gaps)} ends, at worst {gaps.max():.1e}", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (auto, mixtures, bumps, profile)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--tests", type=int, default=100)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--only", nargs="+", default=[])
    OPTIONS = parser.parse_args()
    with jobs.connect() as CLIENT:
        for part in [parts[OPTIONS.part]] if OPTIONS.part else parts.values():
            part()
