"""Three devices as a careful engineer would write them in NumPy or JAX, and one in OpenTURNS.

A device is a function of the array library and a source of draws, and gives each cause's life.
Constants are gathered, exponentials merged and damage summed directly, all by hand.
"""

import functools
import tomllib

import numpy as np
from harness import EXAMPLES, REFERENCE, ROOT

K_B = 8.617333262e-5
_FILE = tomllib.loads(REFERENCE.read_text())
_TABLES = [_FILE["parameters"], *_FILE["mechanisms"].values()]
TRIANGLES = [
    (v["low"], v["mode"], v["high"]) for t in _TABLES for v in t.values() if isinstance(v, dict)
]
_BANDS = 0.683 + 0.271 * 2**8.3 + 0.0433 * 3**8.3


def cause_lives(xp, t, a1, e, a2, i, a3, j, a4, a5, rh, w1, l1, w2, l2, strain, limit, frequency):
    beta = (1 / K_B) / t
    thermal = 40 * 2.24e4 * w2**-1.52 + 40 / 5.86e-7 * l2 * w2**-0.98
    vibration = _BANDS * frequency * (strain / limit) ** 8.3
    return [
        a1 * xp.exp((1.98 - 0.123 * e) * beta),
        a2 / (i * i * i) * xp.exp(0.11 * beta),
        a3 / (j - 2e4) ** 2 * xp.exp(0.84 * beta),
        a4 * (505 - t) ** -2.33 * xp.exp(0.58 * beta),
        a5 * xp.exp(1.1 * beta - 0.035 * rh),
        3600 * 2.24e4 * w1**-1.52 + 3600 / 5.86e-7 * l1 * w1**-0.98,
        1 / (1 / thermal + vibration),
    ]


def plastic_package(xp, draw):
    return cause_lives(xp, *(draw.triangular(*shape) for shape in TRIANGLES))


def logic_chip(xp, draw):
    heating = xp.maximum(12 + 2 * draw.normal(), 0)  # the limit is six sigmas away
    oxide = nbti = hci = metal = 0.0
    for share, board, volts in ((0.6, 308, 0.8), (0.35, 338, 1.0), (0.05, 368, 1.05)):
        beta = (1 / K_B) / (board + heating)
        oxide += share / 0.5 * np.exp(6 * volts) * xp.exp(-0.75 * beta)
        nbti += share * (0.105 * volts**0.6 / 0.05) ** 5 * xp.exp(-0.55 * beta)
        if board > 308:
            hci += share / 3e-11 * (1.1e-6 * np.exp(7 - 7 / volts)) ** 3 * xp.exp(0.1 * beta)
            metal += share / 4e6 * (1.2e6 * volts - 2e5) ** 2 * xp.exp(-0.8 * beta)
    return [
        draw.exponential() ** (1 / 1.1) / oxide,
        xp.exp(-0.45 * draw.normal()) / nbti,
        xp.exp(-0.6 * draw.normal()) / hci,
        xp.exp(0.7 * draw.normal()) / metal,
        12 * 1.4e8 * draw.exponential() ** (1 / 2.8) / draw.triangular(30, 45, 70) ** 2,
    ]


def mixed_device(xp, draw):
    z, exp, log = draw.normal, xp.exp, xp.log

    def scatter(shape):
        return log(draw.exponential()) * (1 / shape)

    t, volts = 358 + 6 * z(), 1 + 0.015 * z()
    beta = (1 / K_B) / t
    current, humidity = 1.2e6 * exp(0.15 * z()), xp.clip(45 + 8 * z(), 10, 95)
    solder = 12**0.67 * 5e6 * 45**-1.9
    return [
        1.3e-3 * exp((0.85 - 0.36 * volts / (2 + 0.04 * z())) * beta + scatter(1.4)),
        (0.05 / 0.09) ** 5 * exp((0.55 + 0.01 * z()) * beta - 0.45 * z() - 3 * log(volts)),
        1e-10 / 1.1e-6**3 * exp(0.4 * z() - 0.6 * z() - 0.1 * beta),
        1.5e7 * exp((0.7 + 0.01 * z()) * beta + 0.6 * z() - 1.8 * log(current - 2e5)),
        2500 * exp(0.58 * beta + scatter(2.2) - 2.33 * log(505 + 5 * z() - t)),
        0.02 * exp(0.9 * beta + 0.5 * z() - 2.7 * log(humidity)),
        solder * exp(0.122 / K_B / (t + 10) + scatter(3.1) - 1.9 * 0.18 * z()),
        24 * 4e10 * exp(0.3 * z() + scatter(4) - 3.5 * log(40 + 3 * z())),
    ]


DEVICES = {
    REFERENCE: plastic_package,
    EXAMPLES / "logic-chip.toml": logic_chip,
    ROOT / "benchmarks/mixed-device.toml": mixed_device,
}


class NumpyDraws:
    def __init__(self, rng, size):
        self.normal = functools.partial(rng.standard_normal, size)
        self.exponential = functools.partial(rng.standard_exponential, size)
        self.triangular = functools.partial(rng.triangular, size=size)


def numpy_population(device, samples, block):
    rng = np.random.default_rng(0)
    lifetime, cause = np.empty(samples), np.empty(samples, np.int8)
    for start in range(0, samples, block):
        size = min(block, samples - start)
        lives = np.array(device(np, NumpyDraws(rng, size)))
        lifetime[start : start + size], cause[start : start + size] = lives.min(0), lives.argmin(0)
    return lifetime


class JaxDraws:
    def __init__(self, key, size):
        import jax

        keys, random = iter(jax.random.split(key, 32)), jax.random
        self.normal = lambda: random.normal(next(keys), (size,))
        self.exponential = lambda: random.exponential(next(keys), (size,))
        self.triangular = lambda *shape: random.triangular(next(keys), *shape, (size,))


@functools.cache
def _jitted(device, block):
    import jax

    jax.config.update("jax_enable_x64", True)

    @jax.jit
    def run(index):
        draws = JaxDraws(jax.random.fold_in(jax.random.key(0), index), block)
        lives = jax.numpy.array(device(jax.numpy, draws))
        return lives.min(0), lives.argmin(0).astype("int8")

    return run


def jax_population(device, samples, block):
    run = _jitted(device, block)
    return np.concatenate([run(index)[0] for index in range(samples // block)])


def openturns_population(samples):
    import openturns as ot

    ot.TBB.SetThreadsNumber(1)
    names = "t a1 ox a2 i a3 j a4 a5 rh w1 l1 w2 l2 s u f".split(" ")  # noqa: SIM905
    formula = (
        f"var b := 1 / ({K_B} * t); y := min(a1 * exp((1.98 - 0.123 * ox) * b), "
        "a2 / i^3 * exp(0.11 * b), a3 / (j - 2e4)^2 * exp(0.84 * b), "
        "a4 * (505 - t)^(-2.33) * exp(0.58 * b), a5 * exp(1.1 * b - 0.035 * rh), "
        "3600 * (2.24e4 * w1^(-1.52) + l1 / (5.86e-7 * w1^0.98)), "
        "1 / (1 / (40 * (2.24e4 * w2^(-1.52) + l2 / (5.86e-7 * w2^0.98))) "
        f"+ f * {_BANDS} * (s / u)^8.3));"
    )
    inputs = ot.JointDistribution([ot.Triangular(*shape) for shape in TRIANGLES])
    return np.asarray(ot.SymbolicFunction(names, ["y"], formula)(inputs.getSample(samples)))
