"""Each lot's units, failures and hours, from the other counts that reports give in their place."""

import re

import numpy as np

from ...kernels.arrays import Floats
from ..tables.cells import words
from ..tables.columns.measures import counts
from ..tables.columns.vocabulary import DISCOUNTED, FAILURES
from ..tables.headings import parse
from ..tables.layout.rows import holds_numbers
from ..tables.numbers import rough_numbers
from ..tables.table import Indices, Table
from . import columns

OF_ALL_UNITS = r"\b(devices?|dev|units?|parts?|components?)\b"
_DEVICE_HOURS = r"(total |actual )?(devices?|dev|units?|parts?|components?) (hours|hrs)"
_PASSED = r"(qty |units |no |number )?(pass|passed|passes|good|ok)|(qty|units) out"
_LOTS = r"((no|number|num) (of )?)?lots|lot (count|qty)"
_LONGEST_TEST_HOURS = 20_000


def _free_counts(table: Table, pattern: str) -> int | None:
    named = (
        c for c in table.free_columns() if re.fullmatch(pattern, parse(table.headings[c]).name)
    )
    return next((column for column in named if holds_numbers(table.columns[column])), None)


def complete_counts(table: Table) -> None:
    """The units that passed stand in for the units or the failures, and device-hours for hours."""
    lacking = {"units", "failures"} - set(table.roles)
    if len(lacking) == 1 and (passed := _free_counts(table, _PASSED)) is not None:
        table.roles[lacking.pop()] = passed
    if "hours" not in table.roles and (total := _free_counts(table, _DEVICE_HOURS)) is not None:
        table.roles["hours"] = total
    lots, units = table.cells("lot"), table.cells("units")
    for row in range(1, min(len(lots), len(units))):
        if units[row] == "" != lots[row] == lots[row - 1]:
            units[row] = units[row - 1]
            table.account.note(f"An empty cell in '{table.heading('units')}' repeats its lot's.")


def sizes_and_hours(table: Table, hours_are_named: bool) -> dict[str, Floats]:
    hours, units, failures = columns.hours(table), counts(table, "units"), counts(table, "failures")
    if re.fullmatch(_PASSED, parse(table.heading("units")).name):
        units = units + failures
        table.account.note("The units are those that passed and those that failed.")
    units = units * _lots_in_each_row(table)
    if re.fullmatch(_PASSED, parse(table.heading("failures")).name):
        table.require(failures <= units, "failures", "That is more than were tested. Check it.")
        failures = units - failures
        table.account.note("The failures are the units that did not pass.")
    if re.fullmatch(_DEVICE_HOURS, parse(table.heading("hours")).name):
        hours = hours / np.maximum(units, 1)
        table.account.note(f"'{table.heading('hours')}' was divided by the units.")
    elif not hours_are_named:
        _question_long_hours(table, hours, units)
    return {"hours": hours, "units": units, "failures": failures}


def _lots_in_each_row(table: Table) -> Floats | int:
    if (column := _free_counts(table, _LOTS)) is None:
        return 1
    if re.search(r"\blot$", words(table.heading("units"))):
        table.roles["lots"] = column
        return counts(table, "lots")
    if rough_numbers(table.columns[column]).max() > 1:
        table.account.warn(
            f"'{table.heading('units')}' was taken for the units of all '{table.label(column)}' "
            "together. If it is each lot's, head it 'Units per lot'."
        )
    return 1


def _question_long_hours(table: Table, hours: Floats, units: Floats) -> None:
    """Device-hours, or equivalent hours in use, taken for each unit's would flatter the rate."""
    if hours.max() < _LONGEST_TEST_HOURS:
        return
    heading = table.heading("hours")
    doubt = (
        f"'{heading}' reaches {hours.max():,.0f} hours, which is long for a test. If that is the "
        "sum over all units, head it 'Device hours'"
    )
    is_plain = len(words(heading).split()) == 1
    if not is_plain and not (hours % np.maximum(units, 1)).any():
        typed = table.typed(table.roles["hours"])
        raise table.refusal(f"{doubt}; if it is each unit's, give --column hours={typed}")
    table.account.warn(f"{doubt}.")


def question_other_counts(table: Table, values: dict[str, Floats], samples: list[Indices]) -> None:
    """More failures, or units taken out early, would be missed in a column of their own."""
    units, failures = values["units"], values["failures"]
    for column in table.free_columns():
        name, other = parse(table.headings[column]).name, rough_numbers(table.columns[column])
        if FAILURES.rank(table.headings[column]) and not DISCOUNTED.search(name):
            is_more = (other > failures) & ((other != failures.sum()) | ("total" not in name))
            cure = "Add them to the failures" * bool(is_more.any())
        elif re.search(r"\b(removed|removals|withdrawn|pulled)\b", name):
            is_missed = any(
                _are_missed(np.nan_to_num(other[rows]), units[rows]) for rows in samples
            )
            cure = "Give them rows with their hours" * is_missed
        else:
            cure = ""
        if cure:
            raise table.refusal(
                f"column '{table.label(column)}' counts units that would change the result. {cure} "
                f"if they count, and then give --ignore {table.typed(column)}"
            )
        if (
            re.fullmatch(_PASSED, name)
            and (short := other + failures < units).any()
            and len(samples) == len(table)
        ):
            table.account.warn(
                f"line {table.lines[short.argmax()]}: some units neither passed nor failed, and "
                "were counted as passing. If they left the test, take them from the units."
            )


def _are_missed(removed: Floats, units: Floats) -> bool:
    """At a lot's read points, the units on test should fall by those removed."""
    return bool(removed[0] > 0 if len(units) == 1 else (removed[:-1] > -np.diff(units)).any())
