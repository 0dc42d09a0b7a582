"""Life data without known headings: a bare list of times, or rows of a time and F or S."""

import functools
import itertools
import re
from collections.abc import Mapping

from ...errors import InputError
from . import vocabulary as say
from .cells import SPACES, Grid, Row
from .numbers import looks_numeric
from .table import MAX_TITLE_ROWS, Table, text_of, words

_NAME_THEM = (
    "Put headings such as time,status,count or start,end,count above the data, or name the "
    "columns with --time-column, --status-column and --count-column."
)


def _is_time(cell: object) -> bool:
    return isinstance(cell, float) or looks_numeric(str(cell).rstrip("*+ "))


def _split(grid: Grid) -> tuple[list[Row], list[Row]]:
    """The title rows, and the rows from the first that has a number."""
    rows = list(grid.read())
    for first, (_, cells) in enumerate(rows[:MAX_TITLE_ROWS]):
        filled = [cell for cell in cells if cell != ""]
        starts_like_data = re.match(r"[-+.>]?\d\S*( ?[*+]| [a-z]{1,7})?$", text_of(filled[0]))
        if (
            _is_time(filled[0])
            or starts_like_data
            or (grid.separator != SPACES and len(filled) > 2 and any(map(_is_time, filled)))
        ):
            return rows[:first], rows[first:]
    return rows, []


def _has_columns(grid: Grid, rows: list[Row]) -> bool:
    """After a space, a unit or a survivor's mark is no column."""
    suffixes = {*say.UNITS, ""} - {"s"} if grid.separator == SPACES else ()
    return any(words(cell) not in suffixes for _, cells in rows for cell in cells[1:])


def headless_table(
    grids: list[Grid], named: Mapping[str, str | None], decimal: str | None, notes: list[str]
) -> Table:
    usable = [grid for grid in grids if not (grid.separator == "," == decimal)]
    filled = [(grid, *parts) for grid in usable if (parts := _split(grid))[1]]
    if not filled:
        raise InputError(f"{grids[0].place if grids else 'The file'}: holds no times. {_NAME_THEM}")
    if filled[0][0].separator is None and len(filled) > 1:
        raise InputError(
            f"{filled[0][0].place}: other sheets hold numbers too. Choose one with --sheet."
        )
    grid, titles, rows = next((f for f in filled if _has_columns(f[0], f[2])), filled[0])
    width = max(len(cells) for _, cells in rows)
    table = functools.partial(Table, grid.place, grid.separator, notes=notes)
    if any(named.values()):
        return table([f"column {i + 1}" for i in range(width)], rows)
    rows = [
        (line, list(itertools.dropwhile(lambda cell: cell == "", cells))) for line, cells in rows
    ]
    if titles:
        above = " ".join(map(text_of, titles[-1][1])).strip()[:80]
        notes.append(f"{grid.place}: line {titles[-1][0]} ({above!r}) was taken for a title.")
    if _is_a_list(rows):
        times = [(line, [cell]) for line, cells in rows for cell in cells if cell != ""]
        return table(["time"], times)
    if all(
        len(c) > 1 and words(c[1]) in say.FAILED | say.SURVIVED and set(c[2:]) <= {""}
        for _, c in rows
    ):
        return table(["time", "status"], rows)
    comma = (
        " If the commas are decimal marks, give --decimal ,"
        if grid.separator == "," and width == 2
        else ""
    )
    raise InputError(
        f"{grid.place}: line {rows[0][0]}: cannot tell which column is which. {_NAME_THEM}{comma}"
    )


def _is_a_list(rows: list[Row]) -> bool:
    filled = [[cell for cell in cells if cell != ""] for _, cells in rows]
    if all(len(cells) == 1 for cells in filled):
        return True
    if not all(_is_time(cell) for cells in filled for cell in cells):
        return False
    # Several numbers a line are columns, unless survivors' marks turn up past the second.
    marked = any(text_of(cell).endswith(("*", "+")) for cells in filled for cell in cells[2:])
    return marked or (len(filled) == 1 and len(filled[0]) > 3)
