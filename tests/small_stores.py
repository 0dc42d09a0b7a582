"""One small store of each kind. Run as a script to make the fixture of a new format version."""

import sys
import tarfile
import tempfile
from pathlib import Path

from support import EXAMPLES, REFERENCE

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

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, tarfile.open(sys.argv[1], "w:xz") as archive:
        for kind, make in MAKERS.items():
            make(out=Path(folder, kind))
            archive.add(Path(folder, kind), kind)
