"""Small stores of each kind. Run as a script, on a release, to make that release's fixture.

small_stores.py ARCHIVE [KIND ...]
"""

import functools
import sys
import tarfile
import tempfile
from pathlib import Path

from support import EXAMPLES, REFERENCE, ROOT

from wearout import jobs

MAKERS = {
    "population": lambda **o: jobs.simulate(
        REFERENCE, 250, chunk_size=100, seed=7, overrides={"T.mode": 330}, mechanism_lives=True, **o
    ),
    "mixture": lambda **o: jobs.fit_mixture(
        EXAMPLES / "gate-oxide.csv", "weibull,weibull", fix={"2.beta": 10}, restarts=40, **o
    ),
    "anneal": lambda **o: jobs.minimize(
        "(x - 1)**2 + n", {"x": (-3, 3), "n": (2, 9, 1)}, restarts=70, **o
    ),
    "sweep": lambda **o: jobs.sweep(REFERENCE, {"T": "320:340:3"}, samples=1000, at=1e7, **o),
    "htol": lambda **o: jobs.htol_sweep(
        EXAMPLES / "htol-measured.toml", {"ea": "0.5:0.9:3"}, overrides={"r_ja": 20}, **o
    ),
    "oven": lambda **o: jobs.htol_virtual(
        EXAMPLES / "logic-chip.toml", samples=2000, vary={"hours": [500, 5000]}, **o
    ),
}

# Phases, Miner's rule, and normal, lognormal and Weibull draws, with and without limits.
PHASED = ROOT / "tests/fixtures/phased-device.toml"
GROWERS = {
    "phased": lambda size, **o: jobs.simulate(
        PHASED, 7 * size, chunk_size=100, seed=11, mechanism_lives=True, **o
    ),
    "mixture": lambda size, **o: jobs.fit_mixture(
        EXAMPLES / "gate-oxide.csv", "weibull,lognormal", restarts=size, seed=3, **o
    ),
    "anneal": lambda size, **o: jobs.minimize(
        "(x - 1)**2 + exp(sin(5 * x) / n)", {"x": (-3, 3), "n": (2, 9, 1)}, restarts=size, **o
    ),
}
# From 0.2.0 on. A store keeps its arithmetic and its search, so two of the above stand here again.
PRODUCT = EXAMPLES / "automotive.toml"
GROWERS |= {
    "simplified": GROWERS["phased"],
    "learning": GROWERS["anneal"],
    "product": lambda size, **o: jobs.simulate(PRODUCT, 7 * size, chunk_size=100, seed=5, **o),
    "unknowns": lambda size, **o: jobs.uncertainty(
        PRODUCT, draws=size, samples=1000, at="60y", **o
    ),
}
MAKERS |= {
    "budget": lambda **o: jobs.minimize(
        "(x - y)**2 + abs(y - 1)", {"x": (-3, 3), "y": (-3, 3)}, evaluations=3000, **o
    ),
    "indices": lambda **o: jobs.sobol_indices(EXAMPLES / "ishigami.toml", samples=64, **o),
    "simplified-sweep": lambda **o: jobs.sweep(PHASED, {"oxide.Ea": [0.7, 0.75]}, samples=4e5, **o),
    "product-oven": lambda **o: jobs.htol_virtual(
        PRODUCT, samples=5e4, vary={"hours": [500, 5000]}, **o
    ),
}
SMALL, GROWN = 37, 150
for _kind, _make in GROWERS.items():
    MAKERS[f"{_kind}-small"] = functools.partial(_make, SMALL)
    MAKERS[f"{_kind}-grown"] = functools.partial(_make, GROWN)
MAKERS["phased-sweep"] = lambda **o: jobs.sweep(
    PHASED,
    {"phases.peak.T_board": "358:378:3", "oxide.Ea": [0.7, 0.75]},
    samples=3000,
    at="9y",
    **o,
)
MAKERS["phased-oven"] = lambda **o: jobs.htol_virtual(
    PHASED, samples=3000, vary={"hours": [500, 5000], "T_board": [390, 400]}, **o
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, tarfile.open(sys.argv[1], "w:xz") as archive:
        for kind, make in MAKERS.items():
            if sys.argv[2:] and kind not in sys.argv[2:]:
                continue
            make(out=Path(folder, kind))
            archive.add(Path(folder, kind), kind)
