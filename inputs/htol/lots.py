"""The lots of an operating-life test."""

import dataclasses
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Floats
from ..tables.account import Account
from ..tables.cells import text_of, words
from ..tables.columns.others import close_account
from ..tables.columns.roles import Schema
from ..tables.columns.select import conditions_in, select
from ..tables.columns.vocabulary import (
    FAILURES,
    NOT_A_COUNT,
    PIECES,
    READ_POINT,
    SAMPLE_SIZE,
    THINGS,
)
from ..tables.headings import EXACT, Role, parse
from ..tables.layout.series import (
    EXACT_TIMES,
    SEPARATE,
    check_reading,
    group_numbers,
    in_order,
    series_of,
)
from ..tables.numbers import rough_numbers
from ..tables.options import Source
from ..tables.table import Indices, Table
from ..tables.units import UNIT
from . import columns
from .columns import Reading
from .counts import OF_ALL_UNITS, complete_counts, question_other_counts, sizes_and_hours
from .quantities import HOTTEST_STRESS_C

ROLES = {
    "failures": dataclasses.replace(FAILURES, names="failures, fails, failed, rejects"),
    "units": Role(
        "units, samples, sample size, devices, quantity, qty, n",
        rf"{SAMPLE_SIZE.like}|^((number|no|num|total) )?(of )?({THINGS})$|^(ss|s s|count)$"
        rf"|^(ss|qty|sample size|{THINGS}) (per )?lot$",
        PIECES,
        NOT_A_COUNT,
    ),
    "hours": Role(
        "hours, h, hrs, time, duration",
        rf"\b(k?hours|k?hrs|time|duration|days|weeks)\b|{READ_POINT}",
        ("time",),
        rf"\b(equiv\w*|use|field|start|end|bake|soak|total)\b|{OF_ALL_UNITS}",
    ),
    "stress_c": Role(
        f"stress c, oven c, {columns.TEMPERATURES}",
        columns.TEMPERATURE_LIKE + r"|^(stress|condition)$",
        ("temperature",),
        columns.NO_SETTING + r"|\b(use|field|operating)\b",
    ),
    "stress_volts": Role(
        f"stress volts, {columns.VOLTS.names}",
        columns.VOLTS.like,
        ("voltage",),
        columns.VOLTS.unlike + r"|use\b",
    ),
    "stress_watts": Role(
        "stress watts, watts, power",
        r"\b(power|p|pd|pdiss|dissipation)\b",
        ("power",),
        r"\b(use|supply|on|board|total)\b",
    ),
    "ea": Role("ea, activation energy", r"^e ?a\b|\bactivation\b", ("energy",)),
    "beta": Role("beta", kinds=("per volt",)),
    "lot": Role("lot, lot id", r"\b(lot|batch)\b", unlike=r"\b(size|qty|date|per|ss)\b"),
    "mechanism": Role("mechanism"),
}
_DONE = rf"\b(ss|tested|stressed|on test|actual|completed)\b|{READ_POINT}"
_UNITS = {"stress_volts": "V", "stress_watts": "W", "ea": "eV", "beta": "1/V"}


class Lot(NamedTuple):
    place: str
    name: str
    mechanism: str
    values: dict[str, float]
    """By the name of the option that each takes the place of."""


def lots_schema(reading: Reading) -> Schema:
    return columns.schema_of(ROLES, ("units", "hours", "failures"), reading)


def read_lots(
    source: Source, reading: Reading, given: Mapping[str, object], read_points: str | None
) -> tuple[list[Lot], Account]:
    """`given` holds the options, None where they were left out."""
    check_reading(read_points)
    schema = lots_schema(reading)
    table = columns.open_columns(source, schema, reading)
    _choose_columns(table, schema, given)
    select(table, conditions_in(reading))
    columns.settle_decimal(table, schema, reading)
    values = sizes_and_hours(table, "hours" in schema.named)
    if "stress_c" in table.roles:
        values["stress_c"] = columns.celsius(table, "stress_c", HOTTEST_STRESS_C)
    values |= {
        role: columns.quantity(table, role, unit)
        for role, unit in _UNITS.items()
        if role in table.roles
    }
    _reconcile(table, values, given)
    if given["r_ja"] is not None:
        columns.warn_of_double_heating(table, "stress_c")
    mechanisms = _mechanisms(table)
    samples = _samples(table, values, read_points)
    question_other_counts(table, values, samples)
    names = list(map(text_of, table.cells("lot"))) or [""] * len(table)
    lots = [
        Lot(
            f"{table.place}: line {table.lines[rows[-1]]}: ",
            names[rows[0]],
            mechanisms[rows[0]],
            _totals(table, values, rows, read_points),
        )
        for rows in samples
    ]
    return lots, close_account(table)


def _choose_columns(table: Table, schema: Schema, given: Mapping[str, object]) -> None:
    """A loose heading does not overrule an option, or bring in a stress that nothing models."""
    has_beta = given["beta"] is not None or any(
        schema.role_of(h)[1] == "beta" for h in table.headings
    )
    unwanted = [
        role for role in ROLES if given.get(role) is not None and role not in schema.essential
    ]
    unwanted += ["stress_volts"] * (not has_beta) + ["stress_watts"] * (given["r_ja"] is None)
    columns.choose_columns(table, schema, tuple(unwanted))
    complete_counts(table)
    columns.require_columns(table, schema)
    for column in table.free_columns():
        rank, role = schema.role_of(table.headings[column])
        _ask_if_less_was_tested(table, schema, role, column)
        _ask_if_rejects_are_a_criterion(table, schema, column)
        is_overruled = rank < EXACT and role not in table.roles and given.get(role) is not None
        if is_overruled and not (rough_numbers(table.columns[column]) == given[role]).all():
            table.account.warn(
                f"--{role.replace('_', '-')} was used for every lot. To use "
                f"'{table.label(column)}', leave that option out."
            )


def _ask_if_less_was_tested(table: Table, schema: Schema, role: str, column: int) -> None:
    """A plain Qty or Duration may be the lot's size or the plan, beside what was really done."""
    is_done = re.search(_DONE, parse(table.headings[column]).name)
    if role not in ("units", "hours") or role in schema.named or not is_done:
        return
    units = {
        parse(text).unit or UNIT["h"] for text in (table.headings[column], table.heading(role))
    }
    is_less = rough_numbers(table.columns[column]) < rough_numbers(table.cells(role))
    if is_less.any() and (role == "units" or len(units) == 1):
        raise table.refusal(
            f"both '{table.heading(role)}' and '{table.label(column)}' could be the {role}. Choose "
            f"with {schema.naming(role, table.typed(column))} or "
            f"{schema.naming(role, table.typed(table.roles[role]))}"
        )


def _ask_if_rejects_are_a_criterion(table: Table, schema: Schema, column: int) -> None:
    """A sampling plan accepts on n failures and rejects on n + 1."""
    is_plan = re.match(r"ac(c|cept\w*)?\b", parse(table.headings[column]).name)
    if not is_plan or "failures" in schema.named:
        return
    if (rough_numbers(table.columns[column]) + 1 == rough_numbers(table.cells("failures"))).all():
        raise table.refusal(
            f"'{table.label(column)}' and '{table.heading('failures')}' look like a sampling plan, "
            "not its result. Add a column of the failures found, or name it with "
            f"{schema.naming('failures', 'HEADING')}"
        )


def _reconcile(table: Table, values: dict[str, Floats], given: Mapping[str, object]) -> None:
    for role, column in values.items():
        if (option := given.get(role)) is not None and not (
            isinstance(option, int | float)
            and role in (*_UNITS, "stress_c")
            and np.allclose(column, option)
        ):
            raise table.refusal(
                f"--{role.replace('_', '-')} is a column of --lots too, '{table.heading(role)}'. "
                "Give it in one place."
            )


def _mechanisms(table: Table) -> list[str]:
    """Spellings that differ only in case or punctuation are one mechanism."""
    written = list(map(text_of, table.cells("mechanism")))
    table.require(list(map(bool, written)), "mechanism", "Name the mechanism.")
    spelling: dict[str, str] = {}
    names = [spelling.setdefault(words(name).replace(" ", "") or name, name) for name in written]
    for name, first in dict(zip(written, names, strict=True)).items():
        if name != first:
            table.account.note(f"The mechanism '{name}' is the same as '{first}'.")
    if names:
        table.columns[table.roles["mechanism"]] = list(names)
    return names or [""] * len(table)


def _samples(table: Table, values: dict[str, Floats], reading: str | None) -> list[Indices]:
    """The rows of each sample of units: several, where it is listed at several read points."""
    apart = list(np.arange(len(table))[:, None])
    if reading in (SEPARATE, EXACT_TIMES):
        return apart
    hours = values["hours"]
    _take_hours_from_names(table, hours, reading)
    keys = [table.roles[role] for role in table.roles if role not in ("units", "hours", "failures")]
    keys += table.conditions()
    samples = in_order(table.lines if table.is_stacked else group_numbers(table, keys), hours)
    if "lot" not in table.roles and not table.is_stacked:
        samples = _unnamed_samples(table, values, samples, reading) or apart
    result = []
    for rows in samples:
        is_named = table.is_stacked or "lot" not in table.roles or table.cells("lot")[rows[0]] != ""
        if len(rows) > 1 and is_named and np.diff(hours[rows]).all():
            result.append(rows)
            continue
        result += list(np.sort(rows)[:, None])
        if len(rows) > 1 and is_named:
            _refuse_tangled_lot(table, rows, hours)
    _warn_of_repeats(table, result)
    return sorted(result, key=min)


def _take_hours_from_names(table: Table, hours: Floats, reading: str | None) -> None:
    """A-168 and A-500 may be one lot."""
    names = list(map(text_of, table.cells("lot")))
    stems = [
        re.sub(rf"(?i)[\W_]*(?<!\d){time:g} ?(h|hrs?|hours)?\W*$", "", name) or name
        for name, time in zip(names, hours, strict=False)
    ]
    if len(set(stems)) == len(set(names)):
        return
    if not reading:
        first = next(x for x, stem in zip(names, stems, strict=True) if x != stem)
        raise table.refusal(
            f"names such as '{first}' may stand for one lot at several read points. If so, give "
            "--read-points new or --read-points cumulative, as its failures are counted; if each "
            "row is a sample of its own, give --read-points separate"
        )
    table.columns[table.roles["lot"]] = list(stems)


def _warn_of_repeats(table: Table, samples: list[Indices]) -> None:
    joined = next((rows for rows in samples if len(rows) > 1), None)
    if joined is not None and table.is_stacked:
        table.account.note("Each line is a lot, and its units were counted once.")
    elif joined is not None:
        table.account.warn(
            f"a lot repeats at several read points, as on lines {table.lines[joined[0]]} and "
            f"{table.lines[joined[-1]]}, and its units were counted once. If each row is a sample "
            "of its own, give --read-points separate"
        )
    if "lot" in table.roles:
        named = group_numbers(
            table, [table.roles[r] for r in ("lot", "mechanism") if r in table.roles]
        )
        firsts: dict[int, int] = {}
        for row in (int(rows[0]) for rows in samples if table.cells("lot")[rows[0]] != ""):
            if (first := firsts.setdefault(named[row], row)) != row:
                return table.account.warn(
                    f"a lot repeats on lines {table.lines[first]} and {table.lines[row]}, and was "
                    "counted as two samples. If they are the same units, give "
                    f"--skip-lines {table.lines[first]}"
                )


def _refuse_tangled_lot(table: Table, rows: Indices, hours: Floats) -> None:
    if np.ptp(hours[rows]):
        raise table.error(
            rows[np.argmin(np.diff(hours[rows])) + 1],
            "hours",
            "The lot repeats at these hours and at others, so its samples cannot be told apart. "
            "Give each a name of its own, or --read-points separate if each row is one.",
        )


def _unnamed_samples(
    table: Table, values: dict[str, Floats], groups: list[Indices], reading: str | None
) -> list[Indices] | None:
    """Without lot names: runs of rising hours on no more units, if they are read points."""
    hours, units, runs = values["hours"], values["units"], []
    for rows in map(np.sort, groups):
        if np.diff(hours[rows[:2]]).sum() < 0 and hours[rows[-1]] == hours[rows].min():
            rows = rows[::-1]  # the latest read point is on top
        goes_on = (np.diff(hours[rows]) > 0) & (np.diff(units[rows]) <= 0)
        runs += np.split(rows, np.flatnonzero(~goes_on) + 1)
    longest = max(runs, key=len)
    said = words(f"{table.heading('hours')} {table.heading('failures')}")
    if reading or re.search(rf"{READ_POINT}|\bcum", said):
        return runs
    first, last = table.lines[[longest.min(), longest.max()]]
    doubt = (
        f"lines {first} to {last} may be one lot at several "
        "read points. If so, give --read-points new or --read-points cumulative, as its failures "
        "are counted"
    )
    if len(longest) > 2:
        raise table.refusal(f"{doubt}; if each row is a lot, give --read-points separate")
    if len(longest) > 1:
        table.account.warn(f"{doubt}.")
    return None


def _totals(
    table: Table, values: dict[str, Floats], rows: Indices, reading: str | None
) -> dict[str, float]:
    """As in a lot of one row, failed units count to the end. Withdrawn ones count while on test."""
    totals = {role: column[rows[-1]].item() for role, column in values.items()}
    if len(rows) > 1:
        _, found, on_test = series_of(table, rows, values["failures"], values["units"], reading)
        stayed = np.cumprod(np.append(1, on_test[1:] / np.maximum(on_test - found, 1)[:-1]))
        hours = math.fsum(stayed * np.diff(values["hours"][rows], prepend=0))
        totals |= {"units": on_test[0].item(), "failures": found.sum().item(), "hours": hours}
    return totals
