"""The tables that HTOL jobs read."""

import re
from typing import Any

import numpy as np

from ...errors import InputError
from ...kernels.arrays import Floats
from ..former.numeric import read_columns
from ..former.table import Dialect, Source, Table, text_of, words
from .quantities import HOTTEST_STRESS_C, HOTTEST_USE_C, KELVIN

_TEMPERATURE = "temperature, temperature c, temp, temp c, t"
_VOLTS = "volts, voltage, v, vdd"
_HOURS = "hours, h, hrs, time, duration"
_AMPERES = {"a": 1.0, "amps": 1.0, "amperes": 1.0, "ma": 1e-3, "ua": 1e-6, "\u03bca": 1e-6}


def _check_celsius(table: Table, role: str, values: Floats, hottest: float) -> None:
    if re.search(r"[(\[]\W*[KF]\W*[)\]]", table.heading(role)):
        raise InputError(f"{table.place}: '{table.heading(role)}' is not in Celsius. Convert it.")
    table.require(values <= hottest, role, "That looks like kelvin. Give Celsius.")
    table.require(values > -KELVIN, role, "That is below absolute zero. Give Celsius.")


def _check_hours(table: Table, values: Floats) -> None:
    unit = re.search(r"[(\[]([^)\]]*)", table.heading("hours"))
    if unit and words(unit[1]) not in ("h", "hr", "hrs", "hours"):
        raise InputError(f"{table.place}: '{table.heading('hours')}' is not in hours. Convert it.")
    table.require(
        (values >= 0) & (values < 1e100), "hours", "Hours cannot be negative. Correct them."
    )


def _unit_in(heading: str) -> str:
    """All that follows the first word, so that no prefix of a unit is overlooked."""
    return "".join(word for word in words(heading).split()[1:] if word != "in")


def read_mission(source: Source, dialect: Dialect) -> tuple[dict[str, Floats], list[str]]:
    headings = {
        "hours": _HOURS,
        "use_c": f"junction c, {_TEMPERATURE}",
        "use_volts": _VOLTS,
        "phase": "name",
    }
    table, columns = read_columns(source, headings, ("hours", "use_c"), dialect, text=("phase",))
    _check_celsius(table, "use_c", columns["use_c"], HOTTEST_USE_C)
    _check_hours(table, columns["hours"])
    if not columns["hours"].sum():
        raise InputError(
            f"{table.place}: the hours add up to 0. Give the time at each temperature."
        )
    return columns, table.notes


def read_lots(source: Source, dialect: Dialect) -> tuple[list[dict[str, Any]], list[str]]:
    headings = {
        "units": "samples, sample size, devices, quantity, qty, n",
        "hours": _HOURS,
        "failures": "fails, failed, rejects",
        "stress_c": f"oven c, {_TEMPERATURE}",
        "stress_volts": _VOLTS,
        "stress_watts": "watts, power",
        "ea": "activation energy",
        "beta": "",
        "lot": "lot id",
        "mechanism": "",
    }
    table, columns = read_columns(
        source, headings, ("units", "hours", "failures"), dialect, text=("lot", "mechanism")
    )
    _check_hours(table, columns["hours"])
    if "stress_c" in columns:
        _check_celsius(table, "stress_c", columns["stress_c"], HOTTEST_STRESS_C)
    values = {role: list(map(text_of, table.cells(role))) for role in table.columns}
    values |= {role: numbers.tolist() for role, numbers in columns.items()}
    values["place"] = [f"{table.place}: line {line}: " for line, _ in table.rows]
    table.require([c != "" for c in table.cells("mechanism")], "mechanism", "Name the mechanism.")
    rows = [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]
    return rows, table.notes


def read_currents(source: Source, dialect: Dialect) -> tuple[str, Floats, list[str]]:
    """The table's place; oven temperatures, volts and amperes; and notes."""
    units = ", ".join(f"current {unit}" for unit in _AMPERES)
    headings = {
        "oven_c": f"oven, ambient, {_TEMPERATURE}",
        "volts": _VOLTS,
        "current": f"i, idd, amps, {units}",
        "unit": "dut, serial",
    }
    table, columns = read_columns(
        source, headings, ("oven_c", "volts", "current"), dialect, text=("unit",)
    )
    _check_celsius(table, "oven_c", columns["oven_c"], HOTTEST_STRESS_C)
    for role in ("volts", "current"):
        table.require(
            (columns[role] > 0) & (columns[role] < 1e12), role, "It must be positive. Correct it."
        )
    if _unit_in(table.heading("volts")) not in ("", "v", "volts"):
        raise InputError(f"{table.place}: '{table.heading('volts')}' is not in volts. Convert it.")
    unit = _unit_in(table.heading("current"))
    if unit and unit not in _AMPERES:
        raise InputError(
            f"{table.place}: the unit in '{table.heading('current')}' is unknown. Use A, mA or uA."
        )
    if not unit and words(table.heading("current")) != "amps":
        table.notes.append(
            f"{table.place}: the current has no unit and was read as amperes. For mA, head it "
            "current (mA)."
        )
    amperes = columns["current"] * _AMPERES.get(unit, 1.0)
    return table.place, np.array([columns["oven_c"], columns["volts"], amperes]), table.notes
