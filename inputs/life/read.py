"""The one reader of life data."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...kernels.arrays import Floats
from ..former import vocabulary as say
from ..former.cells import grids_of
from ..former.headless import headless_table
from ..former.status import code_of, read_status
from ..former.table import (
    NO_COLUMN,
    Dialect,
    Source,
    Table,
    assign_roles,
    find_table,
    plain_heading,
    table_from_columns,
    text_of,
    words,
)
from ..former.times import Times, from_intervals, from_time
from .data import LifeData

ROLES = ("time", "start", "end", "status", "count", "serial", "entry", "mode")
MAX_COUNT = 1e12


class Reading(Dialect, total=False):
    """How to read life data, where the file alone cannot tell."""

    time_column: str | None
    start_column: str | None
    end_column: str | None
    status_column: str | None
    count_column: str | None
    serial_column: str | None
    entry_column: str | None
    mode_column: str | None
    failed_code: str | float | Sequence[str | float] | None


def read_life_data(source: Source | ArrayLike, reading: Reading | None = None) -> LifeData:
    """`source` is a file, columns by name such as a DataFrame, or a sequence of failure times."""
    options: dict[str, Any] = dict(reading or {})
    if unknown := set(options) - set(Reading.__optional_keys__):
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    named = {role: options.get(f"{role}_column") for role in ROLES}
    table = _load(source, named, options)
    assign_roles(table, say.role_of, named, first_wins="serial")
    _settle_time_roles(table, named)
    unit = _take_units_row(table)
    table.require_rows()
    given = options.get("failed_code")
    codes = [given] if isinstance(given, str | int | float) else list(given or ())
    if codes and "status" not in table.columns:
        raise InputError(
            f"{table.place}: --failed-code needs a status column. Name it with --status-column."
        )
    _question_unused_columns(table, named)
    times = Times(table, options.get("decimal"), unit)
    status = read_status(table, codes) if "status" in table.columns else None
    start, end = (from_time if "time" in table.columns else from_intervals)(table, times, status)
    return _assemble(table, start, end, times.unit)


def _load(source: Any, named: dict[str, str | None], options: dict[str, Any]) -> Table:
    notes: list[str] = []
    if not isinstance(source, str | os.PathLike):
        is_table = hasattr(source, "keys") and not hasattr(source, "dtype")
        return table_from_columns(source if is_table else {"time": source}, notes)
    wanted = {words(name) for name in named.values() if name not in (None, NO_COLUMN)}

    def is_header(cells: list[str]) -> bool:
        return any(
            say.role_of(c) in ("time", "start", "end") or {words(c), plain_heading(c)} & wanted
            for c in cells
        )

    grids = grids_of(source, options.get("sheet"), options.get("encoding"), notes)
    return find_table(grids, is_header, notes) or headless_table(
        grids, named, options.get("decimal"), notes
    )


def _settle_time_roles(table: Table, named: dict[str, str | None]) -> None:
    """Leaves either a time, or a start and an end."""
    columns = table.columns
    for role in (
        ("start", "end") if named["time"] else ("time",) if named["start"] and named["end"] else ()
    ):
        if not named[role]:
            columns.pop(role, None)
    present = {role for role in ("time", "start", "end") if role in columns}
    if present == {"time", "start"} and (
        named["start"] or plain_heading(table.heading("start")) in say.LAST_INSPECTED
    ):
        columns["end"] = columns.pop("time")
    elif present == {"time", "end"} and (
        named["end"] or plain_heading(table.heading("end")) == "time2"
    ):
        columns["start"] = columns.pop("time")
    elif present not in ({"time"}, {"start", "end"}):
        raise InputError(
            f"{table.place}: cannot tell the times among "
            f"{', '.join(map(repr, table.headings[:12]))}. "
            "Give --time-column, or --start-column and --end-column."
        )


def _take_units_row(table: Table) -> str | None:
    role = "time" if "time" in table.columns else "end"
    below = say.UNITS.get(words(table.cells(role)[0])) if table.rows else None
    if below:
        del table.rows[0]
    units = {
        below,
        *(say.unit_of(table.heading(r)) for r in ("start", role) if r in table.columns),
    } - {None}
    if len(units) > 1:
        raise InputError(f"{table.place}: the headings give different units of time. Use one.")
    return next(iter(units), None)


def _question_unused_columns(table: Table, named: dict[str, str | None]) -> None:
    """A status or count under an unknown heading would otherwise be dropped without a word."""
    lacks_status = "time" in table.columns and "status" not in table.columns and not named["status"]
    lacks_count = "count" not in table.columns and not named["count"]
    for column, heading in enumerate(table.headings):
        if column in table.columns.values():
            continue
        cells = table.cells_at(column)
        codes = {code_of(cell) for cell in list(dict.fromkeys(cells))[:200]}
        label = f"'{heading}'" if heading else str(column + 1)
        known = (say.FAILED | say.SURVIVED | say.YES | say.NO | {"0", "1", "-1", "*", "+"}) & codes
        if lacks_status and known and len(codes - known - {"", "2"}) <= (len(known) > 1):
            raise InputError(
                f"{table.place}: column {label} may say which units failed. Give --status-column "
                f"{label}, or --status-column {NO_COLUMN} if every row is a failure."
            )
        if lacks_status and 1 < len(codes) <= 5 < len(cells):
            table.notes.append(
                f"Column {label} was not used. If it marks survivors, give --status-column."
            )
        elif (
            lacks_count
            and heading
            and "1" in codes
            and len(codes) < len(cells)
            and all(c.isdigit() for c in codes)
        ):
            table.notes.append(
                f"Column {label} was not used. If it counts units, give --count-column."
            )


def _assemble(table: Table, start: Floats, end: Floats, unit: str | None) -> LifeData:
    count = np.ones(len(start))
    if "count" in table.columns:
        count = table.numbers("count")
        whole = (count >= 0) & (count <= MAX_COUNT) & (count == np.floor(count))
        table.require(whole, "count", "A count is a whole number from 0 to 1e12. Correct it.")
    unseen = (start == 0) & (end == np.inf) & (count > 0)
    if unseen.any():
        table.notes.append(
            f"{count[unseen].sum():,.0f} survivors at time 0 tell nothing, and were left out."
        )
    kept = np.flatnonzero((count > 0) & ~unseen)
    if not len(kept):
        raise InputError(
            f"{table.place}: no row holds a unit that was tested. Check the counts and times."
        )
    serials = table.cells("serial")
    entry = mode = None
    if "entry" in table.columns and (ages := table.numbers("entry", blank=0.0)).any():
        start = np.where(start == 0, ages, start)
        seen = (ages >= 0) & (ages <= start) & (ages < end)
        table.require(seen, "entry", "A unit must enter before its time. Correct the row.")
        entry = ages[kept]
    if "mode" in table.columns:
        mode = np.where(end == np.inf, "", list(map(text_of, table.cells("mode"))))[kept]
    return LifeData(
        start[kept],
        end[kept],
        count[kept],
        source=table.place,
        time_unit=unit,
        lines=[table.rows[row][0] for row in kept],
        serials=[text_of(serials[row]) for row in kept] if serials else [],
        columns={role: table.heading(role) for role in ROLES if role in table.columns},
        warnings=tuple(table.notes),
        entry=entry,
        mode=mode,
    )
