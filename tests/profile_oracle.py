"""Likelihood-ratio bounds the plain way, in SciPy: hold a figure, refit the rest, and step on."""

import functools

import numpy as np
from mixture_oracle import _terms
from scipy import optimize, special, stats


class Profile:
    """A point holds the log locations, the log shapes, and log odds against the first weight."""

    def __init__(self, fit):
        self.families = fit["family"].values.tolist()
        self.data = {name: fit[name].values for name in ("start", "end", "count")}
        self.entry = fit["entry"].values if "entry" in fit else None
        pairs = np.log([row[~np.isnan(row)] for row in fit["parameters"].values])
        odds = np.log(fit["weight"].values[1:] / fit["weight"].values[0])
        self.best, self.k = np.concatenate([*pairs.T, odds]), len(self.families)

    @np.errstate(all="ignore")
    def log_left(self, x, t):
        terms = _terms(x, self.families, {"start": t, "end": np.full(len(t), np.inf)})
        return np.logaddexp.reduce(terms)

    @np.errstate(all="ignore")
    def loglik(self, x):
        rows = np.logaddexp.reduce(_terms(x, self.families, self.data))
        return self.data["count"] @ (
            rows if self.entry is None else rows - self.log_left(x, self.entry)
        )

    def log_hazard(self, x, log_time):
        return np.log(max(-self.log_left(x, np.exp([log_time]))[0], 1e-300))

    def log_mean(self, x):
        spread, odds = np.exp(x[self.k : 2 * self.k]), np.append(0, x[2 * self.k :])
        is_weibull = np.array(self.families) == "weibull"
        excess = np.where(is_weibull, special.gammaln(1 + 1 / spread), spread**2 / 2)
        return np.logaddexp.reduce(x[: self.k] + excess + odds) - np.logaddexp.reduce(odds)

    def parameter(self, j):
        return self._ends(lambda x, value: x[j] - value)

    def b_life(self, share):
        return self._ends(lambda x, u: self.log_hazard(x, u) - np.log(-np.log1p(-share)))

    def reliability(self, t):
        return np.exp(-self._ends(lambda x, h: self.log_hazard(x, np.log(t)) - h))[::-1]

    def mttf(self):
        return self._ends(lambda x, u: self.log_mean(x) - u)

    def pairs(self, fit):
        """Our ends beside these: of the parameters, B1, B10, each reliability and the MTTF."""
        ends = fit["parameters_interval"].values
        ends = np.array([row[~np.isnan(row[:, 0])] for row in ends]).transpose(1, 0, 2)
        ours = [
            *ends.reshape(-1, 2),
            *fit["b_life_interval"].sel(percent=[1, 10]).values,
            *fit["reliability_interval"].values,
            fit["mttf_interval"].values,
        ]
        theirs = [
            *map(self.parameter, range(2 * self.k)),
            *map(self.b_life, (0.01, 0.1)),
            *map(self.reliability, fit["time"].values),
            self.mttf(),
        ]
        return np.array(ours), np.array(theirs)

    @np.errstate(all="ignore")
    def gaps(self, fit):
        ours, theirs = self.pairs(fit)
        return np.where(ours == theirs, 0, abs(np.log(ours / theirs))).ravel()

    @np.errstate(all="ignore")
    def _ends(self, miss):
        """The exponentials of the values at which holding `miss` at zero costs the 95% drop."""
        start = optimize.brentq(lambda value: miss(self.best, value), -200, 200)
        return np.exp([self._end(miss, start, step) for step in (-0.05, 0.05)])

    def _end(self, miss, start, step):
        level, inside = self.loglik(self.best) - stats.chi2.ppf(0.95, 1) / 2, [self.best]

        @functools.cache
        def excess(value):
            held = {"type": "eq", "fun": lambda x: miss(x, value)}
            found = optimize.minimize(
                lambda x: -self.loglik(x) / 100, inside[-1], constraints=held, tol=1e-10
            )
            if not (found.success and abs(miss(found.x, value)) < 1e-6):
                return -1.0
            if (above := self.loglik(found.x) - level) > 0:
                inside.append(found.x)
            return above

        value = start
        while excess(value + step) > 0:
            value, step = value + step, step * 1.5
            if abs(value - start) > 200:
                return step * np.inf
        return optimize.brentq(excess, value, value + step, xtol=1e-4)
