"""What a sheet holds, whichever program wrote it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ....errors import InputError
from ..cells import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, Cell, Grid, text_of, to_cell
from ..units import unit_named


@dataclass
class Sheet:
    """Lines and columns count from 1."""

    place: str
    rows: dict[int, list[Cell]] = field(default_factory=dict)
    hidden_lines: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """The column, first line and last line of each merged cell."""
    is_cut: bool = False
    _size: int = 0

    def add(self, line: int, cells: Sequence[Cell]) -> None:
        if cells.count("") == len(cells):
            return
        self.is_cut |= any(cell != "" for cell in cells[MAX_COLUMNS:])
        self.rows[line] = list(cells[:MAX_COLUMNS])
        self._size += len(self.rows[line])
        if line > MAX_ROWS or self._size > MAX_CELLS:
            raise InputError(
                f"{self.place}: has over {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
                "Group equal rows with a count column."
            )

    def put(self, line: int, column: int, cell: Cell) -> None:
        if column <= MAX_COLUMNS:
            row = self.rows.setdefault(line, [])
            row += [""] * (column - len(row))
            row[column - 1] = cell

    def grid(self) -> Grid:
        warnings = self._unmerge()
        if self.is_cut:
            warnings.append(f"columns past the limit of {MAX_COLUMNS:,} were not read.")
        if hidden := [
            column
            for column in sorted(self.hidden_columns)
            if any(row[column - 1 : column] not in ([], [""]) for row in self.rows.values())
        ]:
            numbers = ", ".join(map(str, hidden[:10]))
            warnings.append(f"hidden columns were read like the rest: column {numbers}.")
        rows = sorted(self.rows.items())
        return Grid(self.place, None, lambda: iter(rows), warnings, frozenset(self.hidden_lines))

    def _unmerge(self) -> list[str]:
        """A cell merged down over several rows holds for each of them."""
        shared, bottom = [], max(self.rows, default=0)
        for column, first, last in self.merged:
            (cell,) = self.rows.get(first, [])[column - 1 : column] or [""]
            for line in range(first + 1, min(last, bottom) + 1):
                if line in self.rows and cell != "":
                    self.put(line, column, cell)
                    shared += [f"{cell:g} on line {first}"] if isinstance(cell, float) else []
        return [f"a merged number holds for each of its rows, such as {s}." for s in shared[:1]]


def formatted(value: object, number_format: str | None) -> Cell:
    """A number keeps the percent sign, unit or survivor's mark that its format shows."""
    cell = to_cell(value)
    if isinstance(cell, float) and number_format and number_format != "General":
        if shown := re.fullmatch(r'(?:General|[#0.,]+)\\? ?(?:"([^"]+)"|\\?(\+))', number_format):
            suffix = (shown[1] or shown[2]).strip()
            if suffix in ("+", "*") or unit_named(suffix):
                return f"{_plain(cell)} {suffix}"
        elif "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
            return f"{_plain(cell * 100)}%"
    return cell


def _plain(number: float) -> str:
    """With a point that cannot be taken for a thousands mark."""
    return re.sub(r"(\.\d{3})$", r"\g<1>0", text_of(number))
