"""Finding the table in a file, and its columns by what their headings mean."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...kernels.arrays import Floats
from ..arguments import suggestion
from ..text import FilePath
from .cells import SPACES, Cell, Grid, Row, to_cell
from .numbers import Ambiguous, decimal_mark, looks_numeric, to_number

MAX_TITLE_ROWS = 100
NO_COLUMN = "none"
_WHICH_MARK = "Its mark could be a decimal or a thousands mark. Give --decimal . or --decimal ,"

Source = FilePath | Mapping[str, ArrayLike]
"""A file, or columns by name such as a DataFrame."""


class Dialect(TypedDict, total=False):
    """How to read a table, where the file alone cannot tell."""

    sheet: str | None
    encoding: str | None
    decimal: str | None


def words(text: Cell) -> str:
    folded = unicodedata.normalize("NFKC", text_of(text))
    folded = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", folded).casefold()
    return " ".join(re.findall(r"[^\W_]+", folded))


def plain_heading(heading: Cell) -> str:
    """In lower case, without punctuation or anything in brackets."""
    return words(re.sub(r"[(\[][^)\]]*[)\]]", " ", text_of(heading)))


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@dataclass
class Table:
    place: str
    separator: str | None
    headings: list[str]
    rows: list[Row]
    notes: list[str]
    columns: dict[str, int] = field(default_factory=dict)
    decimal: str | None = None

    def cells(self, role: str) -> list[Cell]:
        return self.cells_at(self.columns[role]) if role in self.columns else []

    def cells_at(self, column: int) -> list[Cell]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def heading(self, role: str) -> str:
        return self.headings[self.columns[role]]

    def error(self, row: int, role: str, problem: str) -> InputError:
        line, value = self.rows[row][0], text_of(self.cells(role)[row])
        shown = repr(value[:40]) if value else "empty"
        return InputError(
            f"{self.place}: line {line}: {self.heading(role) or role} is {shown}. {problem}"
        )

    def require(self, good: ArrayLike, role: str, problem: str) -> None:
        if not np.all(good):
            raise self.error(int(np.argmin(good)), role, problem)

    def require_rows(self) -> None:
        if not self.rows:
            raise InputError(f"{self.place}: has headings but no rows. Add the data.")

    def settle_decimal(self, given: str | None, cells: Iterable[Cell]) -> None:
        if given not in (None, ".", ","):
            raise InputError(f"--decimal is {given!r}. Give . or ,")
        self.decimal = given or decimal_mark(cells, self.separator)

    def numbers(
        self, role: str, cells: Sequence[Cell] | None = None, blank: float | None = None
    ) -> Floats:
        """The column's finite numbers. An empty cell is an error unless it stands for `blank`."""
        values = np.empty(len(self.rows))
        for row, cell in enumerate(self.cells(role) if cells is None else cells):
            if cell == "" and blank is not None:
                values[row] = blank
                continue
            try:
                values[row] = to_number(cell, self.decimal)
            except Ambiguous:
                raise self.error(row, role, _WHICH_MARK) from None
            if values[row] != values[row]:
                style = (
                    f", with '{self.decimal}' as the decimal mark"
                    if re.search("[.,]", text_of(cell)) and self.decimal
                    else ""
                )
                raise self.error(row, role, f"Put a plain number there{style}, or remove the row.")
        return values


def find_table(
    grids: list[Grid], is_header: Callable[[list[str]], bool], notes: list[str]
) -> Table | None:
    """The rows under the first row of headings, in the grid that has one."""
    found = [(grid, at) for grid in grids if (at := _header_at(grid, is_header))]
    if not found:
        return None
    if found[0][0].separator is None and len(found) > 1:
        places = "; ".join(grid.place for grid, _ in found)
        raise InputError(f"Several sheets hold such a table ({places}). Choose one with --sheet.")
    # Spaces also stand inside headings, so they separate columns only where nothing else does.
    grid, (skip, _) = max(found, key=lambda f: (f[0].separator != SPACES, f[1][1]))
    rows = grid.read()
    for line, cells in itertools.islice(rows, skip):
        if looks_numeric(cells[0]) and all(looks_numeric(c) or len(text_of(c)) <= 1 for c in cells):
            raise InputError(
                f"{grid.place}: line {line}: has data above the headings. Move or remove it."
            )
    headings = [text_of(cell) for cell in next(rows)[1]]
    return _tidied(Table(grid.place, grid.separator, headings, list(rows), notes))


def _header_at(grid: Grid, is_header: Callable[[list[str]], bool]) -> tuple[int, int] | None:
    """The position and width of the heading row: the last such row before the numbers start."""
    best = None
    for position, (_, cells) in enumerate(itertools.islice(grid.read(), MAX_TITLE_ROWS)):
        texts = [text_of(cell) for cell in cells]
        if re.match(r"[\d.]", texts[0]) or any(looks_numeric(text.rstrip("*+")) for text in texts):
            if best:
                break
            continue
        width = sum(cell != "" for cell in cells) + (len(cells) > 1)
        if is_header(texts) and (not best or width > best[1]):
            best = position, width
    return best


def _tidied(table: Table) -> Table:
    headings, kept = table.headings, []
    # R's write.table leaves the column of row names without a heading.
    widths = {len(cells) for _, cells in table.rows}
    if widths == {len(headings) + 1} and [c[0] for _, c in table.rows] == [
        str(i + 1) for i in range(len(table.rows))
    ]:
        headings.insert(0, "")
    units = [text_of(cell) for cell in table.rows[0][1]] if table.rows else []
    if units and all(re.fullmatch(r"-?|[(\[]\D*[)\]]", c) for c in units):
        table.headings = [
            f"{h} {u.strip('-')}".strip()
            for h, u in itertools.zip_longest(headings, units, fillvalue="")
        ]
        del table.rows[0]
    for line, cells in table.rows:
        first = next(cell for cell in cells if cell != "")
        if isinstance(first, str) and not first[0].isdigit():
            if cells == headings or all(re.fullmatch(r"[-:=+| ]{3,}|", text_of(c)) for c in cells):
                continue
            if words(first) in ("total", "totals", "sum", "grand total"):
                table.notes.append(
                    f"{table.place}: line {line} looks like a total, and was left out."
                )
                continue
        if any(cell != "" for cell in cells[len(headings) :]):
            raise InputError(
                f"{table.place}: line {line}: has more cells than there are headings. "
                "Add the missing heading, or put quotes around numbers that hold a comma."
            )
        kept.append((line, cells))
    table.rows = kept
    return table


def table_from_columns(columns: Any, notes: list[str]) -> Table:
    """From a mapping of names to sequences, such as a pandas DataFrame."""
    lists = {str(name): np.asarray(values, object).tolist() for name, values in columns.items()}
    if (
        not all(isinstance(v, list) for v in lists.values())
        or len(set(map(len, lists.values()))) != 1
    ):
        raise InputError("The data's columns differ in length. Give one value a row in each.")
    rows = enumerate(zip(*lists.values(), strict=True), 1)
    plain = [
        (n, [to_cell(c.item() if hasattr(c, "item") else c) for c in cells]) for n, cells in rows
    ]
    return Table("The data", None, list(lists), plain, notes)


def assign_roles(
    table: Table,
    role_of: Callable[[str], str | None],
    named: Mapping[str, str | None],
    first_wins: str = "",
) -> None:
    """Sets `table.columns`. `named` holds the user's choices, by heading or by number from 1."""
    for role, name in named.items():
        if name is not None and name != NO_COLUMN:
            table.columns[role] = _column_named(table, role, name)
    taken = set(table.columns.values())
    for column, heading in enumerate(table.headings):
        role = role_of(heading) or ""
        if not role or column in taken or named.get(role) is not None:
            continue
        if role in table.columns and role != first_wins:
            cure = f"Choose with --{role}-column." if role in named else "Rename or remove one."
            raise InputError(
                f"{table.place}: both '{table.heading(role)}' and '{heading}' could be the {role}. "
                f"{cure}"
            )
        table.columns.setdefault(role, column)


def _column_named(table: Table, role: str, name: str) -> int:
    for simplify in (str, words, plain_heading):
        matches = [
            i for i, heading in enumerate(table.headings) if simplify(heading) == simplify(name)
        ]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f"{table.place}: several columns are named '{name}'. Give --{role}-column a number."
            )
    if name.isdecimal() and 1 <= int(name) <= len(table.headings):
        return int(name) - 1
    raise InputError(
        f"{table.place}: --{role}-column: there is no '{name}'. {suggestion(name, table.headings)}"
    )
