"""The three experiments and the case study of Wan et al. (2020), on synthetic samples.

The paper's Table 6 has lost the bimodal sample's means and spreads. Those here are our own,
with the paper's weights and its mean of 10,800 h.
"""

import tempfile
from pathlib import Path

import numpy as np

from wearout import jobs

EXPERIMENTS = {
    "Weibull": lambda rng, n: 10_000 + 2000 * rng.weibull(1.5, n),
    "lognormal": lambda rng, n: 100_000 * rng.lognormal(0, 0.05, n),
    "bimodal": lambda rng, n: rng.normal(np.where(rng.random(n) < 0.6, 10_000, 12_000), 500),
}


def compare(label, data):
    result = jobs.fit_maxent(data)
    for name in ("lognormal", "weibull3", "maxent-7", result.attrs["best_maxent"]):
        if name in result["fit"]:
            fit = result.sel(fit=name, probability=[0.001, 0.025, 0.5, 0.975])
            errors = "".join(f"{error:+9.2%}" for error in fit["quantile_errors"].values)
            errors = errors.replace("+nan%", "    -")  # beyond the data
            print(f"{label:<22}{name:<15}{float(fit['aic']):>12.1f}{errors}")


if __name__ == "__main__":
    print(f"{'Sample':<22}{'Fit':<15}{'AIC':>12}{'0.1%':>9}{'2.5%':>9}{'50%':>9}{'97.5%':>9}")
    for experiment, draw in EXPERIMENTS.items():
        for size in (1000, 10_000, 100_000):
            compare(f"{experiment}, {size:,}", draw(np.random.default_rng(0), size))
    with tempfile.TemporaryDirectory() as folder:
        device = jobs.write_example("plastic-package", folder)
        for size in (10_000, 1_000_000):
            jobs.simulate(device, size, out=Path(folder) / "run.zarr")
            compare(f"case study, {size:,}", Path(folder) / "run.zarr")
