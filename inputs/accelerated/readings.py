"""Readings of a parameter that drifts: a row for each reading, for each unit, or for each time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...kernels.arrays import Floats, Ints
from ..htol import columns
from ..tables.account import Account, listed
from ..tables.cells import Cell, filled, text_of
from ..tables.columns.measures import measure, with_unit
from ..tables.columns.others import OtherColumns, close_account
from ..tables.columns.roles import Schema, assign_roles
from ..tables.columns.select import conditions_in, select
from ..tables.headings import (
    LOOSE,
    Role,
    is_label_heading,
    is_start,
    parse,
    read_points,
    unit_of_readings,
)
from ..tables.layout.load import open_table
from ..tables.layout.prepare import prepare
from ..tables.layout.rows import filled_down, holds_numbers
from ..tables.layout.series import group_numbers
from ..tables.layout.summaries import names_a_figure
from ..tables.layout.wide import NOT_READ, stack
from ..tables.numbers import rough_number, rough_numbers
from ..tables.options import Source, check_options
from ..tables.table import Table
from ..tables.units import LIFE_KINDS, split_unit

Reading = columns.Reading
_THING = r"unit|dut|device|part|sample|chip|die|specimen|socket"
_ROLES = {
    "unit": Role(
        "unit, dut, serial, sn, s n, device, part, id, sample",
        rf"\b(serial|sn|dut|unit|id)\b|^({_THING})( (no|number))?$",
        unlike=r"\b(lot|wafer|board|test\w*|oven)\b|\d",
    ),
    "time": Role(
        "time, hours, h, hrs, cycles, days, age, read point, readout",
        r"\b(time|hours?|hrs|cycles|days|minutes|seconds|read ?(point|out))\b|^t$",
        LIFE_KINDS,
    ),
    "value": Role("value, reading, drift, shift, delta, change, measurement", "", ()),
}
_NOT_READ = (*NOT_READ, "nan", "#n/a")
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
    with table.setting_aside(stresses, "--stress"):
        is_wide = "value" not in schema.named and _stack_times(table, schema)
        assign_roles(table, schema)
        _fill_units(table)
        select(table, conditions_in(reading))
        _complete_roles(table, schema, is_wide)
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
        close_account(table),
    )


def _open(source: Source, schema: Schema, reading: Reading) -> Table:
    def score(headings: list[str]) -> tuple[int, int]:
        sureness, known = schema.score(headings)
        times = read_points(headings, of_a_parameter=True)
        is_wide = bool(times) and (sureness > 0 or all(split_unit(t)[1] for t in times.values()))
        return sureness or LOOSE * is_wide, known + is_wide

    table = open_table(source, reading, score, schema.named.values())
    if not any(table.headings):
        raise table.refusal("has no row of headings. Put unit,hours,value above the data.")
    prepare(table, schema, reading)
    return table


def _stack_times(table: Table, schema: Schema) -> bool:
    """From a column for each read point, if it has those."""
    times = read_points(table.headings, of_a_parameter=True)
    times = {column: time for column, time in times.items() if column not in table.spent}
    others = [column for column in table.free_columns() if column not in times]
    others = [column for column in others if not is_start(table.headings[column])]
    if not times or any(schema.role_of(table.headings[c])[1] == "time" for c in others):
        return False  # any numbers are the names of units
    if 0 not in map(rough_number, times.values()):
        starts = [c for c in table.free_columns() if c not in others and c not in times]
        times = dict.fromkeys(starts, "0") | times
        if not starts:
            _ask_if_baseline(table, min(times) - 1, table.columns[next(iter(times))])
    if not any(schema.role_of(table.headings[column])[1] == "unit" for column in others):
        table.add_column("unit", [f"line {line}" for line in table.lines])
    _stack(table, times, "time")
    return True


def _ask_if_baseline(table: Table, column: int, first_readings: list[Cell]) -> None:
    """Without their baselines, raw readings would be taken for drifts."""
    if column < 1 or column not in table.free_columns() or not holds_numbers(table.columns[column]):
        return
    before, after = rough_numbers(table.columns[column]), rough_numbers(first_readings)
    if 2 * (abs(after - before) < 0.3 * abs(before)).sum() > len(before):
        raise table.refusal(
            f"'{table.label(column)}' may be the reading at time 0. If so, head it Initial; "
            f"if not, give --ignore {table.typed(column)}"
        )


def _stack(table: Table, labels: Mapping[int, str], role: str) -> None:
    """The `labels` take the role, and the cells that stood under them are the values."""
    units = {column: unit_of_readings(table.headings[column]) for column in labels}
    said = {unit for unit in units.values() if unit}
    for column, unit in units.items() if len(said) > 1 else ():
        table.columns[column] = [
            with_unit(c, unit.name if unit else "") for c in table.columns[column]
        ]
    table.account.note(f"Each of {listed([*map(table.label, labels)], 12)} is a {role}.")
    names, cells = stack(table, labels)
    for column in labels:
        table.headings[column], table.columns[column] = "", [""] * len(table)
    table.roles[role] = table.add_column(role, names)
    table.roles["value"] = table.add_column(
        f"value ({said.pop().name})" if len(said) == 1 else "value", cells
    )


def _fill_units(table: Table) -> None:
    """A unit may be named on its first row alone."""
    if "unit" in table.roles and (names := filled_down(table.cells("unit"))):
        table.columns[table.roles["unit"]] = names
        table.account.note(f"An empty cell in '{table.heading('unit')}' repeats the one above it.")


def _complete_roles(table: Table, schema: Schema, is_wide: bool) -> None:
    if "time" not in table.roles:
        columns.require_columns(table, replace(schema, essential=("time",)))
    spare = [
        column
        for column in table.free_columns()
        if holds_numbers(table.columns[column])
        and column not in table.selectors
        and _is_read(table, column)
    ]
    if "unit" not in table.roles and "value" not in table.roles and not is_wide:
        if len(set(table.cells("time"))) == len(table) and len(spare) > 1:
            _stack(table, _units_across(table, spare), "unit")
    elif "value" not in table.roles:
        measured = [column for column in spare if column not in table.conditions()]
        if len(only := measured or spare) == 1:
            table.roles["value"] = only[0]
        for column, cells in enumerate([] if only else table.columns):
            if table.headings[column] and column not in table.spent and not filled(cells):
                raise table.refusal(f"column '{table.label(column)}' is empty. Add the readings.")
    columns.require_columns(table, replace(schema, essential=("unit", "time", "value")))


def _is_read(table: Table, column: int) -> bool:
    """A reading changes from row to row of a unit, as its socket and its limit do not."""
    if "unit" not in table.roles:
        return True
    units = group_numbers(table, [table.roles["unit"]]).max()
    return (
        units + 1 == len(table) or group_numbers(table, [table.roles["unit"], column]).max() > units
    )


def _units_across(table: Table, numeric: list[int]) -> dict[int, str]:
    """Beside the units may stand their mean, a limit, the oven's temperature or a row number."""

    def is_unit(column: int) -> bool:
        heading = table.headings[column]
        is_numbered = any(map(str.isdigit, parse(heading).name))
        is_other = column in table.conditions() or (
            is_label_heading(heading) and column < table.roles["time"]
        )
        return is_numbered or not (
            is_other or names_a_figure(heading) or _ROLES["time"].rank(heading)
        )

    return {column: table.label(column) for column in numeric if is_unit(column)}
