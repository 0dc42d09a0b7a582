"""Synthetic accelerated tests, and their likelihoods in plain NumPy and SciPy."""

import numpy as np
from scipy import optimize

K = 8.617333262e-5
HEAT = {"stress": {"temp_c": "arrhenius"}, "use": {"temp_c": 55}}
QUICK = {"checks": False, "draws": 0}


def slowing(ea, temp_c):
    """The life over that at 125 C."""
    return np.exp(ea / K * (1 / (np.asarray(temp_c) + 273.15) - 1 / 398.15))


def observed(lives, until, reads=None, **columns):
    """As a table: seen when they fail, or between `reads`."""
    if reads is None:
        start, end = np.minimum(lives, until), np.where(lives < until, lives, np.inf)
    else:
        edges = np.array([0, *reads, np.inf])
        start, end = (edges[np.searchsorted(edges, lives) - k] for k in (1, 0))
    return {"start": start, "end": end, **columns}


def weibull_legs(seed, units=20, temps=(125, 150, 175), until=2000, ea=0.7, beta=2, scale=4000):
    temp_c = np.repeat(np.array(temps, float), units)
    lives = scale * slowing(ea, temp_c) * np.random.default_rng(seed).weibull(beta, len(temp_c))
    return observed(lives, until, temp_c=temp_c)


def two_mechanisms(seed, first, second, share=None, units=60, until=3000, reads=None):
    """Each is (scale, Ea, beta). They compete, unless the first has a `share`. Also the modes."""
    random, temp_c = np.random.default_rng(seed), np.repeat([125.0, 150, 175], units)
    lives = np.array(
        [a * slowing(ea, temp_c) * random.weibull(b, len(temp_c)) for a, ea, b in (first, second)]
    )
    modes = lives.argmin(axis=0) if share is None else 1 * (random.random(len(temp_c)) > share)
    return observed(lives[modes, np.arange(len(modes))], until, reads, temp_c=temp_c), modes


def two_weibulls(x, temp_c, time):
    """Survival, and each one's density, for x = (ln scale, Ea, ln beta) twice and any logit."""
    shapes = np.exp([[x[2]], [x[5]]])
    scales = np.array([np.exp(x[i]) * slowing(x[i + 1], temp_c) for i in (0, 3)]).reshape(2, -1)
    hazards = np.minimum((time / scales) ** shapes, 1e100)
    rates = hazards * shapes / np.maximum(time, 1e-300)
    if len(x) == 6:
        return np.exp(-hazards.sum(axis=0)), rates * np.exp(-hazards.sum(axis=0))
    parts = np.exp(-hazards) / (1 + np.exp([[-x[6]], [x[6]]]))
    return parts.sum(axis=0), rates * parts


def loglik_of_two(x, table):
    start, end, temp_c = table["start"], table["end"], table["temp_c"]
    lasting, densities = two_weibulls(x, temp_c, start)
    later = np.where(np.isinf(end), 0, two_weibulls(x, temp_c, np.minimum(end, 1e9))[0])
    return np.log(np.where(start == end, densities.sum(axis=0), lasting - later) + 1e-300).sum()


def slow_search(table, is_mixture, starts, seed=0):
    """The best regular optimum of two Weibulls that so many random starts reach."""
    random, best, failed = np.random.default_rng(seed), -np.inf, np.isfinite(table["end"])
    limits = [(-10, 40), (-4, 6), (np.log(0.04), np.log(50))] * 2 + [(-10, 10)] * is_mixture
    low, high = np.array([(5, 0, -1)] * 2).ravel(), np.array([(11, 1.5, 2)] * 2).ravel()
    middle = np.where(
        table["start"] > 0,
        np.sqrt(table["start"] * np.minimum(table["end"], 1e9)),
        table["end"] / 2,
    )
    for _ in range(starts):
        x = np.append(random.uniform(low, high), random.uniform(-3, 0, int(is_mixture)))
        with np.errstate(all="ignore"):
            found = optimize.minimize(lambda x: -loglik_of_two(x, table), x, bounds=limits)
            densities = two_weibulls(found.x, table["temp_c"][failed], middle[failed])[1]
            explained = (densities / densities.sum(axis=0)).sum(axis=1)
        if explained.min() >= 3 and (abs(found.x[:, None] - limits) > 1e-2).all():
            best = max(best, -found.fun)
    return best


def drifting(seed, path, units=8, temps=(125, 150, 175), times=(48, 168, 500, 1000, 2000)):
    """A long table. At 125 C the rate is 2e-3 (for the power path, 1 at 1 h), and Ea is 0.3."""
    random, temp_c, time = np.random.default_rng(seed), np.repeat(temps, units), np.array(times)
    first, second = random.standard_normal((2, len(temp_c), 1))
    rate = np.exp(0.25 * first) / slowing(0.3, temp_c)[:, None]
    noise, level = random.standard_normal((len(temp_c), len(time))), 8 * np.exp(0.1 * second)
    value = {
        "power": rate * time**0.25 * np.exp(0.05 * noise),
        "linear": 2e-3 * rate * time + 0.1 * noise,
        "logarithmic": level * np.log1p(2e-3 * rate * time) + 0.1 * noise,
        "saturating": level * -np.expm1(-2e-3 * rate * time) + 0.1 * noise,
    }[path]
    return {
        "unit": np.arange(len(temp_c)).repeat(len(time)),
        "hours": np.tile(time, len(temp_c)),
        "value": value.ravel(),
        "temp_c": temp_c.repeat(len(time)),
    }


def drift_lives(path, limit, temp_c, count=1_000_000):
    """Of such units."""
    first, second = np.random.default_rng(0).standard_normal((2, count))
    rate, level = np.exp(0.25 * first) / slowing(0.3, temp_c), 8 * np.exp(0.1 * second)
    if path == "power":
        return (limit / rate) ** 4
    reach = {"linear": limit, "logarithmic": np.expm1(limit / level)}.get(path)
    return (-np.log1p(-np.minimum(limit / level, 1 - 1e-16)) if reach is None else reach) / (
        2e-3 * rate
    )


def values(fit):
    return dict(zip(fit["parameter"].values, fit["parameters"].values, strict=True))


def loglik(life, table):
    """For a frozen SciPy distribution of each row."""
    start, end = table["start"], table["end"]
    with np.errstate(divide="ignore"):
        each = np.where(start == end, life.logpdf(start), np.log(life.sf(start) - life.sf(end)))
    return ((each - life.logsf(table.get("entry", 0))) * table.get("count", 1)).sum()
