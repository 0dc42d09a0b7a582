"""What a finished test shows: acceleration, the chi-square bound on FIT, and MTTF."""

import math
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ...errors import InputError
from ...inputs.arguments import Count, count, probability
from ...inputs.htol import quantities
from ...inputs.htol.tables import read_lots, read_mission
from ...inputs.tables.table import Dialect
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
    lots: Any = None,
    mission: Any = None,
    ltpd: float | None = None,
    **dialect: Unpack[Dialect],
) -> xr.Dataset:
    """The upper bound on the failure rate that a test, or a table of `lots`, shows.

    `mission` is a table of hours at each temperature, in place of `use_c`. `ltpd`, in percent,
    adds sample sizes. A column of `lots` takes the place of the argument of its name.
    """
    confidence, warnings = probability(confidence, "--confidence"), []
    variables: dict[str, Any] = {} if ltpd is None else _ltpd(ltpd, failures or 0)
    if confidence < 0.5:
        warnings.append(
            f"A confidence of {confidence:.0%} gives less than the likeliest rate. The usual are 0.6 and 0.9."
        )
    is_test = lots is not None or units is not None or hours is not None
    if not is_test and mission is None:
        if ltpd is None:
            raise InputError(
                "Describe the test: --units, --hours, --failures, --ea, --use-c and --stress-c."
            )
        return xr.Dataset(variables, attrs={"warnings": warnings})
    profile = None
    if mission is not None:
        if use_c is not None:
            raise InputError("--mission gives the use temperatures. Leave out --use-c.")
        profile, notes = read_mission(mission, dialect)
        warnings += notes
    use = _Use(profile, use_c, use_volts, _heating(use_watts, r_jc, "--use-watts", "--r-jc"))
    given = {
        "units": units,
        "hours": hours,
        "failures": failures,
        "ea": ea,
        "beta": beta,
        "r_ja": r_ja,
    }
    given |= {"stress_c": stress_c, "stress_volts": stress_volts, "stress_watts": stress_watts}
    rows: list[dict[str, Any]] = [{}]
    if lots is not None:
        rows, notes = read_lots(lots, dialect)
        warnings += notes
        for name in (name for name in given if name in rows[0] and given[name] is not None):
            raise InputError(
                f"--{name.replace('_', '-')} is a column of --lots too. Give it in one place."
            )
    tests = [_Row(given | row).evaluate(use, is_test or mission is None, warnings) for row in rows]
    if len(tests) == 1:
        variables |= {
            name: tests[0][name] for name in ("af", "af_thermal", "af_voltage", "stress_junction_c")
        }
    if profile is None:
        variables["use_junction_c"] = use.junctions()[0]
    else:
        variables["mission_hours"] = profile["hours"].sum()
        variables["equivalent_stress_hours"] = profile["hours"].sum() / min(
            test["af"] for test in tests
        )
    if is_test:
        variables |= _pooled(tests, confidence)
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


@dataclass(frozen=True)
class _Use:
    profile: dict[str, Any] | None
    celsius: float | None
    volts: float | None
    heating: float

    def junctions(self) -> list[float]:
        if self.profile is not None:
            return (self.profile["use_c"] + self.heating).tolist()
        if self.celsius is None:
            raise InputError("The use temperature is missing. Give --use-c or --mission.")
        return [
            quantities.celsius(self.celsius, "--use-c", quantities.HOTTEST_USE_C) + self.heating
        ]

    def phases(self) -> list[tuple[float, float, float | None]]:
        """The share of time, junction temperature and volts of each."""
        junctions, profile = self.junctions(), self.profile or {}
        hours, volts = (
            profile.get("hours", np.ones(1)),
            profile.get("use_volts", [self.volts] * len(junctions)),
        )
        return list(zip(hours / hours.sum(), junctions, volts, strict=True))


@dataclass(frozen=True)
class _Row:
    """One lot's test, from the options and any row of the table."""

    values: dict[str, Any]

    def place(self, name: str) -> str:
        return (
            f"{self.values['place']}{name}"
            if "place" in self.values
            else f"--{name.replace('_', '-')}"
        )

    def __getitem__(self, name: str) -> Any:
        if self.values[name] is None:
            raise InputError(f"--{name.replace('_', '-')} is missing. Give it.")
        return self.values[name]

    def evaluate(self, use: _Use, is_test: bool, warnings: list[str]) -> dict[str, Any]:
        values, phases = self.values, use.phases()
        ea = quantities.activation_energy(self["ea"], self.place("ea"))
        junction = quantities.celsius(
            self["stress_c"], self.place("stress_c"), quantities.HOTTEST_STRESS_C
        )
        junction += _heating(
            values["stress_watts"], values["r_ja"], self.place("stress_watts"), "--r-ja"
        )
        electric: list[Any] = [values["beta"], values["stress_volts"], phases[0][2]]
        if any(x is None for x in electric) and any(x is not None for x in electric):
            raise InputError(
                "--beta, --use-volts and --stress-volts go together. Give all three or none."
            )
        if not all(x is None or math.isfinite(x) for x in electric):
            raise InputError("--beta, --use-volts and --stress-volts must be finite. Correct them.")
        # Damage adds over the phases, so their factors average harmonically.
        slow = [
            (share / rule.thermal_factor(ea, use_c, junction), volts)
            for share, use_c, volts in phases
        ]
        thermal = 1 / sum(damage for damage, _ in slow)
        af = (
            thermal
            if electric[0] is None
            else 1
            / sum(d / rule.voltage_factor(electric[0], v or 0.0, electric[1]) for d, v in slow)
        )
        if af < 1 - 1e-12:
            raise InputError(
                f"{values.get('place', '')}The stress is milder than use: at a junction of {junction:.4g} C the "
                f"acceleration is {af:.3g}. Check that use and stress are not swapped."
            )
        if min(thermal, af / thermal) < 1 - 1e-12:
            warnings.append(
                f"The stress {'temperature' if thermal < 1 else 'voltage'} by itself is milder than use."
            )
        found = {
            "af": af,
            "af_thermal": thermal,
            "af_voltage": af / thermal,
            "stress_junction_c": junction,
        }
        return found | (self._counts() if is_test else {})

    def _counts(self) -> dict[str, Any]:
        units, failures = (
            count(self["units"], self.place("units"), 1, 10**12),
            count(self["failures"], self.place("failures"), 0, 10**12),
        )
        if failures > units:
            raise InputError(
                f"{self.place('failures')} is {failures}, more than the {units} units. Check the counts."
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
        by_mechanism = {
            "mechanism": names,
            "mechanism_failures": failures,
            "mechanism_use_hours": use_hours,
            "mechanism_fit": fits,
        }
        variables |= {key: ("mechanism", values) for key, values in by_mechanism.items()}
    return variables
