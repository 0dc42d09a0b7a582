"""`calibrate` against surpyval, and its growth with the rows. Times are of the CPU."""

import statistics
import sys
import time

import numpy as np
import surpyval
from harness import ROOT, report

from wearout import jobs

sys.path.insert(0, str(ROOT / "tests"))
from accelerated_oracle import HEAT, QUICK, K, observed, slowing, weibull_legs


def race(*contenders, rounds=3):
    """Median seconds of each, taking turns, after a first round that is not counted."""
    times = np.zeros((rounds + 1, len(contenders)))
    for turn, k in np.ndindex(times.shape):
        began = time.process_time()
        contenders[k]()
        times[turn, k] = time.process_time() - began
    return [statistics.median(column) for column in times[1:].T]


def peer(table, shares, constants=()):
    """On centred stresses, which it fits fastest."""
    heat, use = (1 / (K * (x + 273.15)) - 1 / (K * 423.15) for x in (table["temp_c"], 55))
    censored = np.isinf(table["end"]).astype(int)
    fit = surpyval.WeibullAFT.fit(x=table["start"], Z=heat[:, None], c=censored)
    for name in fit.parameter_names[1:] if constants else ():
        fit.param_cb(name, method="lr")
    return fit.quantile_cb(shares, [[use]], method="lr")


def against_surpyval(units):
    table = weibull_legs(0, units)
    ours = jobs.calibrate(table, **HEAT, **QUICK)["b_life_interval"].sel(percent=10)
    assert np.allclose(ours, peer(table, 0.1), rtol=0.01)
    own, b10, same = race(
        lambda: jobs.calibrate(table, **HEAT, **QUICK),
        lambda: peer(table, 0.1),
        lambda: peer(table, [0.001, 0.01, 0.1, 0.5], constants=True),
    )
    report(
        f"One Weibull with likelihood bounds, {3 * units} units",
        f"{1e3 * own:.0f} ms; {same / own:.0f}x surpyval for the same bounds, "
        f"{b10 / own:.0f}x for B10's alone",
    )


def oxide_with_defects():
    random = np.random.default_rng(0)
    grid = np.meshgrid([2.7, 2.85, 3], [85.0, 125], [0.01, 0.1])
    volts, temp_c, area = (x.ravel().repeat(50) for x in grid)
    weak = 0.005 * (volts / 3) ** -25 * slowing(0.35, temp_c) * random.weibull(0.6, 600)
    sound = 2 * (volts / 3) ** -40 * slowing(0.6, temp_c) * random.weibull(1.8, 600)
    lives = np.where(
        random.random(600) > np.exp(-3 * area), weak, sound * (area / 0.01) ** (-1 / 1.8)
    )
    table = observed(lives, 200, volts=volts, temp_c=temp_c, area=area)
    model = {
        "stress": {"volts": "power", "temp_c": "arrhenius", "area": "area"},
        "use": {"volts": 1.8, "temp_c": 105, "area": 0.1},
        "components": "weibull,weibull",
    }
    with jobs.connect() as client:
        bare, whole = race(
            lambda: jobs.calibrate(table, **model, **QUICK, client=client),
            lambda: jobs.calibrate(table, **model, client=client),
            rounds=1,
        )
    report(
        "TDDB mixture, 9 constants, 600 units",
        f"{bare:.1f} s with bounds; {whole:.1f} s with checks and draws",
    )


def growth():
    tables = {3 * n: weibull_legs(0, n, until=np.inf) for n in (1_000, 10_000, 100_000)}
    times = race(
        *(lambda x=x: jobs.calibrate(x, **HEAT, **QUICK) for x in tables.values()), rounds=1
    )
    each = (f"{rows:,}: {seconds:.2f} s" for rows, seconds in zip(tables, times, strict=True))
    report("One Weibull with bounds, by distinct rows", "; ".join(each))


if __name__ == "__main__":
    for units in (20, 100):
        against_surpyval(units)
    oxide_with_defects()
    growth()
