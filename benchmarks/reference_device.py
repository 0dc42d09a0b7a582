"""The reference device for the peers: in NumPy, and as an OpenTURNS model."""

import tomllib

import numpy as np
from harness import REFERENCE

K_B = 8.617333262e-5
_FILE = tomllib.loads(REFERENCE.read_text())
_TABLES = [_FILE["parameters"], *_FILE["mechanisms"].values()]
TRIANGLES = [
    (v["low"], v["mode"], v["high"]) for t in _TABLES for v in t.values() if isinstance(v, dict)
]
_BANDS = 0.683 + 0.271 * 2**8.3 + 0.0433 * 3**8.3


def cause_lives(t, a1, e, a2, i, a3, j, a4, a5, rh, w1, l1, w2, l2, strain, limit, frequency):
    beta = 1 / (K_B * t)
    thermal = 40 * (2.24e4 * w2**-1.52 + l2 / (5.86e-7 * w2**0.98))
    vibration = (strain / limit) ** -8.3 / (frequency * _BANDS)
    return np.array(
        [
            a1 * np.exp((1.98 - 0.123 * e) * beta),
            a2 / (i * i * i) * np.exp(0.11 * beta),
            np.where(j > 2e4, a3 / (j - 2e4) ** 2 * np.exp(0.84 * beta), np.inf),
            np.where(t < 505, a4 * (505 - t) ** -2.33 * np.exp(0.58 * beta), np.inf),
            a5 * np.exp(1.1 * beta - 0.035 * rh),
            3600 * (2.24e4 * w1**-1.52 + l1 / (5.86e-7 * w1**0.98)),
            1 / (1 / thermal + 1 / vibration),
        ]
    )


def numpy_population(samples, block=8192):
    rng = np.random.default_rng(0)
    lifetime, cause = np.empty(samples), np.empty(samples, np.int8)
    for start in range(0, samples, block):
        size = min(block, samples - start)
        lives = cause_lives(*(rng.triangular(*shape, size) for shape in TRIANGLES))
        lifetime[start : start + size], cause[start : start + size] = lives.min(0), lives.argmin(0)
    return lifetime


def openturns_population(samples):
    import openturns as ot

    ot.TBB.SetThreadsNumber(1)
    names = "t a1 ox a2 i a3 j a4 a5 rh w1 l1 w2 l2 s u f".split(" ")  # noqa: SIM905
    formula = (
        f"var b := 1 / ({K_B} * t); y := min(a1 * exp((1.98 - 0.123 * ox) * b), "
        "a2 / i^3 * exp(0.11 * b), a3 / (j - 2e4)^2 * exp(0.84 * b), "
        "a4 * (505 - t)^(-2.33) * exp(0.58 * b), a5 * exp(1.1 * b - 0.035 * rh), "
        "3600 * (2.24e4 * w1^(-1.52) + l1 / (5.86e-7 * w1^0.98)), "
        f"1 / (1 / (40 * (2.24e4 * w2^(-1.52) + l2 / (5.86e-7 * w2^0.98))) "
        f"+ f * {_BANDS} * (s / u)^8.3));"
    )
    inputs = ot.JointDistribution([ot.Triangular(*shape) for shape in TRIANGLES])
    return np.asarray(ot.SymbolicFunction(names, ["y"], formula)(inputs.getSample(samples)))
