"""Synthetic life tests, and a slow SciPy search for their optima that shares no code with us."""

import numpy as np
from scipy import optimize, special

SHAPE_LIMITS = {"weibull": np.log([0.04, 50]), "lognormal": np.log([0.02, 25])}


def generate(seed):
    """Two or three components, any time unit, and none, some or heavy censoring."""
    rng = np.random.default_rng(seed)
    families = rng.choice(list(SHAPE_LIMITS), 2 + (seed % 3 == 2)).tolist()
    size = int(np.exp(rng.uniform(np.log(40), np.log(400))))
    member = rng.choice(len(families), size, p=rng.dirichlet([3] * len(families)))
    centre = np.cumsum(rng.uniform(0.2, 2.5, len(families))) + rng.uniform(-15, 20)
    spread = np.exp(rng.uniform(np.log(0.08), np.log(2), len(families)))
    z = np.where(
        np.array(families)[member] == "weibull", -rng.gumbel(size=size), rng.normal(size=size)
    )
    life = np.exp(centre[member] + spread[member] * z)
    limit = np.full(size, np.quantile(life, rng.choice([1, 0.85, 0.6, 0.35])))
    if seed % 4 == 1:
        limit = np.minimum(limit, rng.permutation(life) * 4)
    start, end = np.minimum(life, limit), np.where(life <= limit, life, np.inf)
    if seed % 5 == 4:
        grid = np.append(0, np.geomspace(np.quantile(life, 0.03), limit.max(), 40))
        grid[-1] = limit.max()
        cell = np.searchsorted(grid, start)
        start, end = (
            np.where(end < np.inf, grid[cell - 1], start),
            np.where(end < np.inf, grid[cell], end),
        )
    rows, count = np.unique([start, end], axis=1, return_counts=True)
    return families, {"start": rows[0], "end": rows[1], "count": count}


def _terms(x, families, data):
    """ln(weight times density or probability) of each row, under each component."""
    k, start, end = len(families), data["start"], data["end"]
    logits, exact = np.append(0, x[2 * k :]), start == end
    logs, terms = np.log([start, end]), []
    for family, location, shape in zip(families, x[:k], x[k : 2 * k], strict=True):
        rate = np.exp(shape if family == "weibull" else -shape)
        z = np.clip((logs - location) * rate, -600, 600)
        if family == "weibull":
            density, logsf = z[0] - np.exp(z[0]), -np.exp(z)
        else:
            density, logsf = -0.5 * z[0] ** 2 - 0.5 * np.log(2 * np.pi), special.log_ndtr(-z)
        between = logsf[0] + np.where(end < np.inf, np.log(-np.expm1(logsf[1] - logsf[0])), 0)
        terms.append(np.where(exact, density + np.log(rate) - logs[0], between))
    return np.fmax(terms, -1e6) + (logits - np.logaddexp.reduce(logits))[:, None]


def _is_regular(x, families, data, energy):
    k, terms = len(families), _terms(x, families, data)
    votes = np.where(data["start"] == data["end"], 1, data["count"]) * (data["end"] < np.inf)
    support = np.exp(terms - np.logaddexp.reduce(terms)) @ votes
    limits = np.array([SHAPE_LIMITS[family] for family in families])
    inside = (limits[:, 0] + 1e-3 < x[k : 2 * k]) & (x[k : 2 * k] < limits[:, 1] - 1e-3)
    if not (inside.all() and (support >= 3).all()):
        return False
    steps = 1e-4 * np.eye(len(x))
    slope = np.array([energy(x + a) - energy(x - a) for a in steps]) / 2e-4
    corners = [(1, 1), (-1, -1), (1, -1), (-1, 1)]
    curvature = (
        np.array(
            [
                [sum(i * j * energy(x + i * a + j * b) for i, j in corners) for a in steps]
                for b in steps
            ]
        )
        / 4e-8
    )
    return (
        np.linalg.eigvalsh(curvature)[0] > 1e-3 and slope @ np.linalg.solve(curvature, slope) < 1e-5
    )


@np.errstate(all="ignore")
def best_regular(families, data, starts):
    rng, k = np.random.default_rng(0), len(families)
    times = np.log(data["end"][data["end"] < np.inf])

    def energy(x):
        return -data["count"] @ np.logaddexp.reduce(_terms(x, families, data))

    box = (
        [(times.min() - 50, times.max() + 50)] * k
        + [SHAPE_LIMITS[f] for f in families]
        + [(-12, 12)] * (k - 1)
    )
    best = -np.inf
    for _ in range(starts):
        spreads = np.exp(rng.uniform(np.log(0.03), np.log(np.ptp(times)), k))
        shapes = np.where(np.array(families) == "weibull", -1, 1) * np.log(spreads)
        start = np.concatenate([rng.choice(times, k), shapes, rng.normal(0, 1.5, k - 1)])
        found = optimize.minimize(energy, start, method="L-BFGS-B", bounds=box)
        if -found.fun > best + 1e-6:
            found = optimize.minimize(
                energy, found.x, method="L-BFGS-B", bounds=box, jac="3-point", tol=1e-14
            )
            if _is_regular(found.x, families, data, energy):
                best = max(best, -found.fun)
    return best
