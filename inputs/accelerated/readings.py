"""Readings of a parameter that drifts: a row for each reading, for each unit, or for each time."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...kernels.arrays import Floats, Ints
from ..htol import columns
from ..tables.account import Account, listed
from ..tables.cells import Cell, text_of
from ..tables.columns.measures import measure
from ..tables.columns.others import OtherColumns, close_account
from ..tables.columns.roles import Schema, assign_roles
from ..tables.columns.select import conditions_in, select
from ..tables.headings import EXACT, Role, is_condition, parse, read_point_columns, time_in
from ..tables.layout.load import open_table
from ..tables.layout.prepare import prepare
from ..tables.layout.rows import holds_numbers
from ..tables.options import Source, check_options
from ..tables.table import Table
from ..tables.units import LIFE_KINDS, split_unit

Reading = columns.Reading
_ROLES = {
    "unit": Role("unit, dut, serial, sn, device, part, id, sample", r"\b(serial|sn|dut|unit|id)\b"),
    "time": Role(
        "time, hours, h, hrs, cycles, days, age, read point, readout",
        r"\b(time|hours?|hrs|cycles|days|minutes|seconds|read ?(point|out))\b",
        LIFE_KINDS,
    ),
    "value": Role("value, reading, drift, shift, delta, change, measurement", "", ()),
}
_NOT_READ = ("", "-", "--", "\u2013", "n/a", "na", "nt")
_START = re.compile(r"(?i)initial|baseline|fresh|pre|before")
_MOST_READINGS = 1_000_000


@dataclass(frozen=True)
class Readings:
    labels: list[str]
    """Each reading's unit."""
    time: Floats
    value: Floats
    lines: Ints
    time_unit: str | None
    value_name: str
    others: OtherColumns
    account: Account


def read_readings(source: Source, reading: Reading, stresses: Iterable[str]) -> Readings:
    check_options(reading, Reading.__optional_keys__)
    schema = columns.schema_of(_ROLES, ("unit", "time"), reading)
    table = _open(source, schema, reading)
    modelled = [table.column_named(name, "--stress") for name in stresses]
    table.spent |= dict.fromkeys(modelled, "")
    is_wide = "value" not in schema.named and _stack_times(table)
    named = {"time": str(len(table.headings) - 1), "value": str(len(table.headings))}
    assign_roles(table, replace(schema, named={**schema.named, **(named if is_wide else {})}))
    select(table, conditions_in(reading))
    _complete_roles(table, schema, is_wide)
    table.spent = {column: use for column, use in table.spent.items() if column not in modelled}
    if len(table) > _MOST_READINGS:
        raise table.refusal(f"has over {_MOST_READINGS:,} readings. Keep fewer for each unit.")
    table.leave_out([text_of(x).lower() in _NOT_READ for x in table.cells("value")], "not read")
    table.require_rows()
    table.settle_decimal(reading.get("decimal"), ["time", "value"])
    time, unit = measure(table, "time", LIFE_KINDS)
    table.require(time >= 0, "time", "A time cannot be negative. Correct it.")
    table.require([x != "" for x in table.cells("unit")], "unit", "Name the unit in every row.")
    own = (split_unit(text_of(cell))[1] for cell in table.cells("value")[:100])
    kind = parse(table.heading("value")).unit or next(filter(None, own), None)
    values = measure(table, "value", (kind.kind,), kind)[0] if kind else table.numbers("value")
    return Readings(
        [*map(text_of, table.cells("unit"))],
        time,
        values,
        table.lines,
        unit.name if unit else None,
        table.heading("value"),
        OtherColumns(table, np.arange(len(table)), reading.get("decimal")),
        close_account(table, modelled, pools=True),
    )


def _open(source: Source, schema: Schema, reading: Reading) -> Table:
    def score(headings: list[str]) -> tuple[int, int]:
        sureness, known = schema.score(headings)
        return sureness, known + bool(sureness and read_point_columns(headings))

    table = open_table(source, reading, score, schema.named.values())
    if not any(table.headings):
        raise table.refusal("has no row of headings. Put unit,hours,value above the data.")
    prepare(table, schema, reading)
    return table


def _stack_times(table: Table) -> bool:
    """From a column for each read point, if it has those."""
    if not (timed := [c for c in read_point_columns(table.headings) if c not in table.spent]):
        return False
    if any(_ROLES["time"].rank(heading) == EXACT for heading in table.headings):
        return False  # the numbers are the names of units
    times = {column: time_in(table.headings[column]) or "" for column in timed}
    times |= {c: "0" for c in table.free_columns() if _START.fullmatch(table.headings[c])}
    if not any(_ROLES["unit"].rank(heading) for heading in table.headings):
        table.add_column("unit", [f"line {line}" for line in table.lines])
    _stack(table, times, "time")
    return True


def _stack(table: Table, labels: Mapping[int, str], heading: str) -> None:
    """Appends a column of the `labels`, and one of the cells that stood under them."""
    pairs = [(row, column) for row in range(len(table)) for column in labels]
    cells = [table.columns[column][row] for row, column in pairs]
    names: list[Cell] = [labels[column] for _, column in pairs]
    for column in labels:
        table.columns[column] = [""] * len(table)
    table.take(np.array([row for row, _ in pairs], np.intp))
    table.account.note(f"Each of {listed([*map(table.label, labels)], 12)} is a {heading}.")
    for column in labels:
        table.headings[column] = ""
    table.add_column(heading, names)
    table.add_column("value", cells)


def _complete_roles(table: Table, schema: Schema, is_wide: bool) -> None:
    if "time" not in table.roles:
        columns.require_columns(table, replace(schema, essential=("time",)))
    spare = [
        column
        for column in table.free_columns()
        if holds_numbers(table.columns[column]) and column not in table.selectors
    ]
    measured = [column for column in spare if not is_condition(table.headings[column])]
    if "unit" not in table.roles and "value" not in table.roles and not is_wide:
        times = [*map(text_of, table.cells("time"))]
        if len(set(times)) == len(times) and len(measured) > 1:
            _stack(table, {column: table.label(column) for column in measured}, "unit")
            table.roles |= {"unit": len(table.headings) - 2, "value": len(table.headings) - 1}

    elif "value" not in table.roles and len(only := measured or spare) == 1:
        table.roles["value"] = only[0]
    columns.require_columns(table, replace(schema, essential=("unit", "time", "value")))
