"""What a finished test shows: acceleration, the chi-square bound on FIT, and MTTF."""

import math
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ...errors import InputError
from ...inputs.arguments import Count, count, probability
from ...inputs.former.table import Dialect, Source
from ...inputs.htol import quantities
from ...inputs.htol.tables import read_lots, read_mission
from . import acceleration as rule


def htol_fit(
    *,
    units: Count | None = None,
    hours: float | None = None,
    failures: Count | None = None,
    confidence: float = 0.6,
    ea: float | None = None,
    use_c: float | None = None,
    stress_c: float | None = None,
    beta: float | None = None,
    use_volts: float | None = None,
    stress_volts: float | None = None,
    use_watts: float | None = None,
    r_jc: float | None = None,
    stress_watts: float | None = None,
    r_ja: float | None = None,
    lots: Source | None = None,
    mission: Source | None = None,
    ltpd: float | None = None,
    **dialect: Unpack[Dialect],
) -> xr.Dataset:
    """The upper bound on the failure rate that an operating-life test shows.

    Parameters
    ----------
    units, hours, failures
        The test: units in the oven, hours under stress, and units that failed.
    confidence
        Of the one-sided bound, as a fraction.
    ea
        The activation energy, in eV.
    use_c, stress_c
        The junction in use and under stress, in Celsius. With watts, the case and the oven.
    beta, use_volts, stress_volts
        The voltage acceleration per volt, and the supply in use and under stress.
    use_watts, r_jc
        The power in use, and the thermal resistance from junction to case in K/W.
    stress_watts, r_ja
        The power under stress, and the thermal resistance from junction to oven air.
    lots
        A file or DataFrame of lots to pool. A column takes the place of the argument of its name.
    mission
        A file or DataFrame of `hours` at each `use_c`, in place of `use_c`.
    ltpd
        A percentage defective, for which to give sample sizes.
    **dialect
        `sheet`, `encoding` and `decimal`: how to read a table, where the file cannot tell.

    Returns
    -------
    xarray.Dataset
        `fit`, `mttf_hours`, `failures`, `af`, `af_thermal`, `af_voltage`, `use_junction_c` and
        `stress_junction_c`. A mission adds `mission_hours` and `equivalent_stress_hours`; several
        lots add `row_*`, several mechanisms `mechanism_*`, and `ltpd` adds `ltpd_*`.
        The attrs are `confidence` and `warnings`.

    Examples
    --------
    >>> from wearout import jobs
    >>> test = jobs.htol_fit(units=231, hours=1000, failures=0, ea=0.7, use_c=55, stress_c=125)
    >>> round(test["fit"].item(), 1)
    51.1
    """
    confidence, warnings = probability(confidence, "--confidence"), []
    variables = {} if ltpd is None else _ltpd(ltpd, failures or 0)
    if confidence < 0.5:
        warnings.append(
            f"A confidence of {confidence:.0%} gives less than the likeliest rate. The usual are "
            "0.6 and 0.9."
        )
    is_test = lots is not None or units is not None or hours is not None
    if not is_test and mission is None:
        if ltpd is None:
            raise InputError(
                "Describe the test: --units, --hours, --failures, --ea, --use-c and --stress-c."
            )
        return xr.Dataset(variables, attrs={"warnings": warnings})
    use = _use_phases(mission, use_c, dialect, warnings)
    use.setdefault("use_volts", [use_volts] * len(use["hours"]))
    use["use_c"] += _heating(use_watts, r_jc, "--use-watts", "--r-jc")
    given = {"units": units, "hours": hours, "failures": failures, "ea": ea, "beta": beta}
    given |= {"stress_c": stress_c, "stress_volts": stress_volts, "stress_watts": stress_watts}
    rows = _rows(lots, given | {"r_ja": r_ja}, dialect, warnings)
    tests = [row.acceleration(use, warnings) for row in rows]
    if len(tests) == 1:
        variables |= tests[0]
    if mission is None:
        variables["use_junction_c"] = use["use_c"][0]
    else:
        variables["mission_hours"] = use["hours"].sum()
        variables["equivalent_stress_hours"] = use["hours"].sum() / min(t["af"] for t in tests)
    if is_test:
        counted = [test | row.counts() for test, row in zip(tests, rows, strict=True)]
        variables |= _pooled(counted, confidence)
    return xr.Dataset(
        variables, attrs={"confidence": confidence, "warnings": list(dict.fromkeys(warnings))}
    )


def _ltpd(percent: float, failures: Count) -> dict[str, Any]:
    if not 1e-6 <= percent < 100:
        raise InputError(f"--ltpd is {percent:g}. Give a percentage, such as 3.")
    accepted = count(failures, "--failures", 0, 10**6)
    binomial, chi_square = rule.ltpd_units(percent / 100, accepted)
    return {
        "ltpd_percent": percent,
        "ltpd_failures": accepted,
        "ltpd_units_binomial": binomial,
        "ltpd_units_chi_square": chi_square,
    }


def _heating(
    watts: float | None, resistance: float | None, watts_name: str, resistance_name: str
) -> float:
    if watts is None and resistance is None:
        return 0.0
    if watts is None or resistance is None:
        raise InputError(f"{watts_name} and {resistance_name} go together. Give both or neither.")
    return quantities.positive(watts, watts_name, True) * quantities.positive(
        resistance, resistance_name, True
    )


def _use_phases(
    mission: Source | None, use_c: float | None, dialect: Dialect, warnings: list[str]
) -> dict[str, Any]:
    """The hours, the temperature and any volts of each phase of use."""
    if mission is not None:
        if use_c is not None:
            raise InputError("--mission gives the use temperatures. Leave out --use-c.")
        profile, notes = read_mission(mission, dialect)
        warnings += notes
        return profile
    if use_c is None:
        raise InputError("The use temperature is missing. Give --use-c or --mission.")
    quantities.celsius(use_c, "--use-c", quantities.HOTTEST_USE_C)
    return {"hours": np.ones(1), "use_c": np.array([use_c], float)}


def _rows(
    lots: Source | None, given: dict[str, Any], dialect: Dialect, warnings: list[str]
) -> list["_Row"]:
    if lots is None:
        return [_Row(given)]
    rows, notes = read_lots(lots, dialect)
    warnings += notes
    for name in (name for name in given if name in rows[0] and given[name] is not None):
        raise InputError(f"{_option(name)} is a column of --lots too. Give it in one place.")
    return [_Row(given | row) for row in rows]


def _option(name: str) -> str:
    return f"--{name.replace('_', '-')}"


@dataclass(frozen=True)
class _Row:
    """One lot's test, from the options and any row of the table."""

    values: dict[str, Any]

    def place(self, name: str) -> str:
        return self.values["place"] + name if "place" in self.values else _option(name)

    def __getitem__(self, name: str) -> Any:
        if self.values[name] is None:
            raise InputError(f"{_option(name)} is missing. Give it.")
        return self.values[name]

    def acceleration(self, use: dict[str, Any], warnings: list[str]) -> dict[str, float]:
        values, shares = self.values, use["hours"] / use["hours"].sum()
        ea = quantities.activation_energy(self["ea"], self.place("ea"))
        junction = quantities.celsius(
            self["stress_c"], self.place("stress_c"), quantities.HOTTEST_STRESS_C
        )
        junction += _heating(
            values["stress_watts"], values["r_ja"], self.place("stress_watts"), "--r-ja"
        )
        electric: list[Any] = [values["beta"], values["stress_volts"], use["use_volts"][0]]
        if any(x is None for x in electric) and any(x is not None for x in electric):
            raise InputError(
                "--beta, --use-volts and --stress-volts go together. Give all three or none."
            )
        if not all(x is None or math.isfinite(x) for x in electric):
            raise InputError("--beta, --use-volts and --stress-volts must be finite. Correct them.")
        # Damage adds over the phases, so their factors average harmonically.
        slow = [
            (share / rule.thermal_factor(ea, use_c, junction), volts)
            for share, use_c, volts in zip(shares, use["use_c"], use["use_volts"], strict=True)
        ]
        af = thermal = 1 / sum(damage for damage, _ in slow)
        if electric[0] is not None:
            af = 1 / sum(d / rule.voltage_factor(electric[0], v, electric[1]) for d, v in slow)
        if af < 1 - 1e-12:
            raise InputError(
                f"{values.get('place', '')}The stress is milder than use: at a junction of "
                f"{junction:.4g} C the "
                f"acceleration is {af:.3g}. Check that use and stress are not swapped."
            )
        if min(thermal, af / thermal) < 1 - 1e-12:
            milder = "temperature" if thermal < 1 else "voltage"
            warnings.append(f"The stress {milder} by itself is milder than use.")
        return {
            "af": af,
            "af_thermal": thermal,
            "af_voltage": af / thermal,
            "stress_junction_c": junction,
        }

    def counts(self) -> dict[str, Any]:
        units = count(self["units"], self.place("units"), 1, 10**12)
        failures = count(self["failures"], self.place("failures"), 0, 10**12)
        if failures > units:
            raise InputError(
                f"{self.place('failures')} is {failures}, more than the {units} units. Check the "
                "counts."
            )
        labels = {name: self.values.get(name, "") for name in ("lot", "mechanism")}
        return labels | {
            "units": units,
            "failures": failures,
            "hours": quantities.positive(self["hours"], self.place("hours")),
        }


def _pooled(tests: list[dict[str, Any]], confidence: float) -> dict[str, Any]:
    """Lots of one mechanism pool their failures and their hours at use. Mechanisms' bounds add."""
    names = list(dict.fromkeys(test["mechanism"] for test in tests))
    member = np.array([[test["mechanism"] == name for test in tests] for name in names])
    columns = {
        key: np.array([test[key] for test in tests])
        for key in ("lot", "mechanism", "units", "hours", "failures", "af")
    }
    tested = columns["hours"] * columns["units"]
    failures, use_hours = member @ columns["failures"], member @ (tested * columns["af"])
    fits = 1e9 * rule.failure_bound(failures, confidence) / use_hours
    variables = {"fit": fits.sum(), "mttf_hours": 1e9 / fits.sum(), "failures": failures.sum()}
    variables["af"] = use_hours[0] / tested.sum() if len(names) == 1 else math.nan
    if len(tests) > 1:
        variables |= {f"row_{key}": ("row", values) for key, values in columns.items()}
    if len(names) > 1:
        each = {"": names, "_failures": failures, "_use_hours": use_hours, "_fit": fits}
        variables |= {f"mechanism{key}": ("mechanism", values) for key, values in each.items()}
    return variables
