"""Checks `calibrate` and `drift` against a folder of data sets with an answers.json.

python benchmarks/validate_calibration.py FOLDER [CASE ...]
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from wearout import jobs

UNITS = {"hours": "h", "minutes": "min"}


def device_text(case):
    """The case's own formulas, with every estimate left to be fitted."""
    model = case.get("model") or {"components": [case | {"shape": "beta"}]}
    lines = [f'time_unit = "{UNITS.get(case["time_unit"], "h")}"', "[parameters]"]
    lines += [f"{name} = {value}" for name, value in case["use"].items()]
    lines += [f"{name} = {{ fit = true }}" for name in case["estimates"]]
    for k, part in enumerate(model["components"], 1):
        scatter = {"weibull": "scale = 1, shape", "lognormal": "median = 1, sigma"}[part["family"]]
        lines += [f"[mechanisms.{part.get('mode', f'm{k}')}]", f'formula = "{part["life"]}"']
        lines.append(f'scatter = {{ dist = "{part["family"]}", {scatter} = "{part["shape"]}" }}')
        lines += [f'share = "{part["weight"]}"'] if "weight" in part else []
        is_mixture = model.get("kind") == "mixture" and len(model["components"]) > 1
        lines += ['one_of = "kind"'] * is_mixture
    return "\n".join(lines)


def calibrated(case, folder, scratch):
    (device := scratch / "device.toml").write_text(device_text(case))
    has_modes = "mode" in case.get("model", {"components": [{}]})["components"][0]
    data = folder / case["file"]
    is_hidden = "mode" in data.read_text().partition("\n")[0] and not has_modes
    return jobs.calibrate(
        data,
        device,
        where=case.get("rows", "").replace("==", "=") or None,
        profile=folder / case["profile"] if "profile" in case else None,
        mode_column="mode" if has_modes else None,
        ignore="mode" if is_hidden else None,
        checks=False,
        draws=0,
    )


def drifted(case, folder):
    is_saturating = "Ea" in case["estimates"]
    return jobs.drift(
        folder / case["file"],
        "saturating" if is_saturating else "linear",
        case["threshold"],
        stress={"temp_c": "arrhenius"} if is_saturating else None,
        use=case["use"] if is_saturating else None,
        draws=0,
    )


def _are_swapped(case, fit):
    """Which of two alike components comes first is arbitrary."""
    own = dict(zip(fit["parameter"].values, fit["parameters"].values, strict=True))
    return all(
        np.isclose(own.get(name.translate(str.maketrans("12", "21")), np.nan), value, rtol=0.02)
        for name, value in case["estimates"].items()
    )


def worst_errors(case, fit):
    """Of the log-likelihood; and relative, of B10 and of the bounds."""
    found = dict(zip(fit["parameter"].values, fit["parameters_interval"].values, strict=True))
    if _are_swapped(case, fit):
        found = {name.translate(str.maketrans("12", "21")): x for name, x in found.items()}
    found["b10"] = fit["b_life_interval"].sel(percent=10).values
    errors = {name: abs(found[name] / ends - 1) for name, ends in case["profile95"].items()}
    for name, most in case.get("profile95_lower_at_most", {}).items():
        errors[name][0] = max(found[name][0] / most - 1, 0)
    life = float(fit["b_life"].sel(percent=10)) / case["b10"] - 1
    return float(fit["loglik"]) - case["loglik"], abs(life), np.max([*errors.values()])


def main(folder, *chosen):
    cases, misses = json.loads((Path(folder) / "answers.json").read_text()), 0
    print(f"{'case':42}{'loglik':>10}{'B10':>10}{'bounds':>10}{'CPU s':>8}")
    for name in chosen or cases:
        began, case = time.process_time(), cases[name]
        with tempfile.TemporaryDirectory() as scratch:
            is_drift = "path" in case
            fit = (
                drifted(case, Path(folder))
                if is_drift
                else calibrated(case, Path(folder), Path(scratch))
            )
        height, life, bounds = worst_errors(case, fit)
        misses += (missed := not (abs(height) < 1e-3 and life < 0.02 and bounds < 0.02))
        seconds = time.process_time() - began
        print(
            f"{name:42}{height:10.1e}{life:10.1e}{bounds:10.1e}{seconds:8.2f}",
            "MISSED" * missed,
            flush=True,
        )
    sys.exit(misses)


if __name__ == "__main__":
    main(*sys.argv[1:])
