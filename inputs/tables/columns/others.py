"""The columns that play no role: named as unused, and carried along with the data."""

import shlex
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ....kernels.arrays import Floats
from ..account import Account, listed
from ..cells import Cell, text_of
from ..headings import REMARK, is_condition, parse
from ..numbers import rough_number
from ..table import Indices, Table
from ..units import UNIT, Unit, split_unit
from .measures import measure


@dataclass(frozen=True)
class OtherColumns:
    """A table's remaining columns, row for row with the data read from it."""

    table: Table
    rows: Indices
    """The table's row behind each row of data."""
    given_decimal: str | None

    @property
    def headings(self) -> list[str]:
        return [self.table.label(column) for column in self.table.free_columns()]

    def unit(self, name: str) -> Unit | None:
        """The unit in the column's heading."""
        return parse(self.table.headings[self.table.column_named(name, "column")]).unit

    def texts(self, name: str) -> list[str]:
        cells = self.table.columns[self.table.column_named(name, "column")]
        return [text_of(cells[row]) for row in self.rows.tolist()]

    def numbers(self, name: str, unit: str | None = None) -> Floats:
        """Converted to `unit`, such as "C" or "V", from any that the heading or the cells give."""
        column = self.table.column_named(name, "column")
        view = replace(self.table, roles={name: column})
        view.settle_decimal(self.given_decimal, [name])
        view.decimal = view.decimal or self.table.decimal
        cell_units = (split_unit(text_of(cell))[1] for cell in view.cells(name))
        goal = UNIT[unit] if unit else self.unit(name) or next(filter(None, cell_units), None)
        return measure(view, name, (goal.kind,) if goal else (), goal)[0][self.rows]


def close_account(table: Table, modelled: Collection[int] = (), pools: bool = True) -> Account:
    """Names every column. The caller goes on to use those in `modelled`."""
    account = table.account
    account.used = {role: table.heading(role) for role in table.roles}
    account.used |= {use: table.label(column) for column, use in table.spent.items() if use}
    account.used |= {f"where {table.label(c)}": table.label(c) for c in sorted(table.selectors)}
    account.used |= {table.label(column): table.label(column) for column in modelled}
    free = [column for column in table.free_columns() if column not in modelled]
    account.unused = [table.label(column) for column in free if column not in table.selectors]
    empty = {*range(len(table.headings))} - {*free, *modelled, *table.roles.values(), *table.spent}
    account.unused += [table.headings[column] for column in sorted(empty) if table.headings[column]]
    if account.unused:
        account.warn(f"these columns were not used: {listed(account.unused, 30)}.")
    account.unused += [table.label(column) for column, use in table.spent.items() if not use]
    for column in free if pools else ():
        if levels := pooled_levels(table, column):
            warn_of_pooling(table, column, levels)
    return account


def pooled_levels(table: Table, column: int) -> list[str]:
    """The values of a column that sorts the rows into groups; none if it does not."""
    heading, distinct = table.headings[column], list(dict.fromkeys(table.columns[column]))
    if REMARK.search(parse(heading).name) or len(distinct) < 2:
        return []
    if len(distinct) > 200:
        return list(map(text_of, distinct)) if is_condition(heading) else []
    levels = list({level_of(cell): text_of(cell) for cell in distinct if cell != ""}.values())
    is_grouping = is_condition(heading) or 2 * len(levels) <= len(table) - table.columns[
        column
    ].count("")
    return levels if is_grouping and len(levels) > 1 else []


def level_of(cell: Cell) -> object:
    """125 and 125.0 are one level, and so are TDDB and tddb."""
    number = rough_number(cell)
    return text_of(cell).casefold() if np.isnan(number) else (number, split_unit(text_of(cell))[1])


def warn_of_pooling(table: Table, column: int, levels: list[str]) -> None:
    label = table.label(column)
    name = label if table.typed(column) == shlex.quote(label) else str(column + 1)
    table.account.pooled.append(label)
    table.account.warn(
        f"rows that differ in '{label}' ({listed(levels, 5)}) were pooled. If they were not tested "
        f"or made alike, take one group, as with --where {shlex.quote(f'{name}={levels[0]}')}"
    )
