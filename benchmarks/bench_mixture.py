"""Mixtures and single fits with their bounds, on one core, beside SciPy and two libraries."""

import numpy as np
import surpyval
from harness import EXAMPLES, one_core, race, report, seconds
from reliability.Fitters import Fit_Weibull_Mixture
from scipy import optimize

from wearout import jobs
from wearout.inputs.life.read import read_life_data

DATA = EXAMPLES / "gate-oxide.csv"
OPTIMUM = -83.33133


def dual_annealing_seconds_a_success(failures, survivors, runs=20):
    log_time = np.log(np.append(failures, survivors))
    failed = np.arange(len(log_time)) < len(failures)

    def energy(x):
        z = np.minimum((log_time - x[1:3, None]) * np.exp(x[3:, None]), 200)
        terms = np.log([[x[0]], [1 - x[0]]]) - np.exp(z) + failed * (z + x[3:, None] - log_time)
        return -np.logaddexp(*terms).sum()

    box = [(0.01, 0.99), *[(log_time.min(), log_time.max() + 1)] * 2, *[np.log([0.04, 50])] * 2]
    values = []
    spent = seconds(
        lambda: values.extend(optimize.dual_annealing(energy, box, rng=s).fun for s in range(runs))
    )
    successes = sum(abs(value + OPTIMUM) < 1e-3 for value in values)
    return spent / max(successes, 1), f"{successes} of {runs}"


def single_fit_with_bounds(client, units):
    """Ours also bounds the whole curve. surpyval's parameter bounds are its slowest part."""
    life = 1000 * np.random.default_rng(0).weibull(2, units)
    time, survived = np.minimum(life, 830), life > 830
    data = {"time": time, "status": np.where(survived, "S", "F")}

    def peer(everything):
        fit = surpyval.Weibull.fit(time, survived.astype(int))
        if everything:
            fit.param_cb("alpha", method="lr"), fit.param_cb("beta", method="lr")
            fit.mean_cb(method="lr")
        fit.cb([300], method="lr")
        return fit.quantile_cb([0.001, 0.01, 0.1, 0.5], method="lr")

    def ours():
        return jobs.fit_mixture(data, "weibull", at=300, client=client)["b_life_interval"]

    np.testing.assert_allclose(ours(), peer(False), rtol=0.01)
    times = race({"ours": ours, "all": lambda: peer(True), "lives": lambda: peer(False)}, 3)
    report(
        f"one Weibull with likelihood bounds, {units} units",
        f"{1e3 * times['ours']:.1f} ms; surpyval {times['all'] / times['ours']:.0f}x ours, "
        f"or {times['lives'] / times['ours']:.0f}x for the B-lives and R alone",
    )


def main(client):
    def fit(data=DATA, **options):
        return jobs.fit_mixture(data, "weibull,weibull", client=client, **options)

    rows = read_life_data(DATA)
    failures, survivors = (
        np.repeat(rows.start[k], rows.count[k].astype(int)) for k in (rows.exact, rows.survived)
    )
    successes = int(fit(restarts=4096)["restarts_at_best"])
    ours = race({0: lambda: fit(restarts=4096)}, 3)[0] / successes
    theirs, tally = dual_annealing_seconds_a_success(failures, survivors)
    report("a successful restart", f"{1e3 * ours:.2f} ms, {successes} of 4096")
    report(
        "a successful dual_annealing run",
        f"{1e3 * theirs:.0f} ms, {tally}: {theirs / ours:.0f}x ours",
    )

    def peer():
        Fit_Weibull_Mixture(failures, survivors, show_probability_plot=False, print_results=False)

    times = race({"ours": fit, "reliability": peer}, 9)
    report(
        "the whole default fit", f"{1e3 * times['ours']:.0f} ms, {int(fit()['restarts'])} restarts"
    )
    report(
        "reliability's single start",
        f"{1e3 * times['reliability']:.0f} ms: {times['reliability'] / times['ours']:.0f}x ours",
    )
    for size in (100, 1000, 10_000, 100_000):
        rng = np.random.default_rng(0)
        lives = np.where(
            rng.random(size) < 0.4, 50 * rng.weibull(0.7, size), 900 * rng.weibull(5, size)
        )
        spent = race({0: lambda lives=lives: fit(lives, restarts=128)}, 3)[0]
        report(
            f"128 restarts on {size:,} distinct rows",
            f"{spent:.2f} s, {1e6 * spent / size:.0f} us a row",
        )


if __name__ == "__main__":
    with one_core() as running:
        for units in (15, 77, 231):
            single_fit_with_bounds(running, units)
        main(running)
