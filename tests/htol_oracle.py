"""Generated HTOL plans, and their optima by plain NumPy enumeration."""

import numpy as np
from scipy import stats
from support import K_B

CHOICES = ("oven_c", "volts", "units", "hours")


def generate(seed):
    rng = np.random.default_rng(seed)
    p = {
        "ea": rng.uniform(0.4, 1),
        "beta": rng.uniform(0, 6),
        "use_watts": rng.uniform(0.1, 1.2),
        "case_c": rng.uniform(40, 70),
        "r_ja": rng.uniform(10, 60),
        "limit": rng.uniform(145, 175),
        "watts": rng.uniform(0.05, 0.3),
        "fit": 10 ** rng.uniform(0.7, 2.6),
        "confidence": rng.choice([0.6, 0.9]),
        "failures": rng.integers(3),
        "weights": 10 ** rng.uniform(0, 3, 4),
        "money": seed % 3 == 0,
    }
    w = p["weights"]
    cost = (
        "weights = { "
        + ", ".join(f"{name} = {x}" for name, x in zip(CHOICES, w, strict=True))
        + " }"
    )
    if p["money"]:
        cost = f'formula = "{w[0]} * units + {w[1]} * hours * (oven_c / 1000) + {w[2]} * volts"'
    return (
        p,
        f"""
        power.formula = "{p["watts"]} * volts**2.4 * exp(0.012 * (oven_c - 125))"
        target = {{ fit = {p["fit"]}, confidence = {p["confidence"]}, failures = {p["failures"]} }}
        cost.{cost}
        [device]
        ea = {p["ea"]}
        beta = {p["beta"]}
        use_volts = 1
        use_watts = {p["use_watts"]}
        case_c = {p["case_c"]}
        r_jc = 25
        r_ja = {p["r_ja"]}
        max_junction_c = {p["limit"]}
        [ranges]
        oven_c = [110, 150, 1]
        volts = [1, 1.8, 0.01]
        units = [40, 240, 1]
        hours = [168, 2000, 1]
    """,
    )


def junction_and_fit(p, oven, volts, units, hours):
    junction = oven + p["r_ja"] * p["watts"] * volts**2.4 * np.exp(0.012 * (oven - 125))
    inverse = 1 / (p["case_c"] + 25 * p["use_watts"] + 273.15) - 1 / (junction + 273.15)
    factor = np.exp(p["ea"] / K_B * inverse + p["beta"] * (volts - 1))
    return junction, 1e9 * stats.chi2.ppf(p["confidence"], 2 * p["failures"] + 2) / (
        2 * factor * units * hours
    )


def least_cost(p):
    oven, volts, units = np.ix_(np.arange(110, 151), np.linspace(1, 1.8, 81), np.arange(40, 241))
    junction, one_hour = junction_and_fit(p, oven, volts, units, 1)
    hours, w = np.maximum(np.ceil(one_hour / p["fit"]), 168), p["weights"]
    cost = (
        w[0] * (oven - 110) / 40
        + w[1] * (volts - 1) / 0.8
        + w[2] * (units - 40) / 200
        + w[3] * (hours - 168) / 1832
    )
    if p["money"]:
        cost = w[0] * units + w[1] * hours * oven / 1000 + w[2] * volts
    return np.where((hours <= 2000) & (junction <= p["limit"]), cost, np.inf).min()
