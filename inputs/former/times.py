"""From a table's time columns and statuses to each row's start and end."""

import itertools
import re

import numpy as np
from numpy.typing import NDArray

from ...kernels.arrays import Floats
from . import vocabulary as say
from .cells import Cell
from .status import FAILED, FOUND_FAILED, SURVIVED, code_of
from .table import Table, plain_heading, text_of

TIME_RANGE = (1e-100, 1e100)
Statuses = NDArray[np.int64] | None


class Times:
    """The time columns' numbers, with any survivor's mark or unit taken off their ends."""

    def __init__(self, table: Table, decimal: str | None, unit: str | None) -> None:
        self.table, self.unit = table, unit
        self.marked = np.zeros(len(table.rows), bool)
        self._cells: dict[str, list[Cell]] = {
            role: [self._bare(row, role, cell) for row, cell in enumerate(table.cells(role))]
            for role in ("time", "start", "end")
            if role in table.columns
        }
        table.settle_decimal(decimal, itertools.chain(*self._cells.values(), table.cells("count")))

    def _bare(self, row: int, role: str, cell: Cell) -> Cell:
        if isinstance(cell, float) or (cell[-1:].isdigit() and cell[0] != ">"):
            return cell
        if role != "time" and cell.casefold() in say.MISSING:
            return ""
        if role == "time" and len(cell) > 1 and (cell[-1] in "*+" or cell[0] == ">"):
            self.marked[row], cell = True, (cell[1:] if cell[0] == ">" else cell[:-1]).strip()
        suffixed = re.fullmatch(r"(.*\d)\s*([A-Za-z]+)", cell[:100])
        # A capital S after a time may well mean suspended, not seconds.
        if suffixed and suffixed[2] != "S" and (unit := say.UNITS.get(suffixed[2].lower())):
            if self.unit not in (None, unit):
                raise self.table.error(row, role, f"Other times are in {self.unit}. Use one unit.")
            self.unit, cell = unit, suffixed[1]
        return cell

    def read(self, role: str, blank: float | None = None) -> Floats:
        table = self.table
        values = table.numbers(role, self._cells[role], blank)
        table.require(values >= 0, role, "A time cannot be negative. Correct or remove the row.")
        usable = np.isin(values, (0, np.inf)) | (values == values.clip(*TIME_RANGE))
        table.require(usable, role, "Times must lie between 1e-100 and 1e100. Use another unit.")
        return values


_AT_ZERO = (
    "A unit cannot fail at time zero. Remove units that were dead on arrival, or write them as "
    "start 0 and end at the first read-out."
)


def from_time(table: Table, times: Times, status: Statuses) -> tuple[Floats, Floats]:
    time = times.read("time")
    if status is None:
        status = np.where(times.marked, SURVIVED, FAILED)
    else:
        table.require(
            ~times.marked | (status == SURVIVED),
            "time",
            "That marks a survivor, but the status says failed. Correct one.",
        )
        spans = [code_of(cell) in say.INTERVAL for cell in table.cells("status")]
        table.require(
            ~np.array(spans), "status", "An interval needs start and end columns. Add them."
        )
    table.require((time > 0) | (status == SURVIVED), "time", _AT_ZERO)
    return np.where(status == FOUND_FAILED, 0.0, time), np.where(status == SURVIVED, np.inf, time)


def from_intervals(table: Table, times: Times, status: Statuses) -> tuple[Floats, Floats]:
    start, end = times.read("start", 0.0), times.read("end", np.inf)
    no_start = np.array([text_of(cell).casefold() in say.MISSING for cell in table.cells("start")])
    table.require(~no_start | (end < np.inf), "start", "The row has no end either. Fill one in.")
    table.require(start <= end, "end", "It is before the start. Correct the row.")
    if status is not None:
        table.require(
            (status == SURVIVED) | (end < np.inf), "end", "A failed row needs an end. Fill it in."
        )
        if plain_heading(table.heading("start")) in say.LAST_INSPECTED:
            cure = (
                "Write 0 if it failed before the first inspection, or its end time if that is "
                "exact."
            )
            table.require(~no_start | (status != FAILED), "start", cure)
        else:
            clear = (status != SURVIVED) | no_start | (start == end) | (end == np.inf)
            table.require(
                clear,
                "end",
                "A survivor has one time. Put it in the start and leave the end empty.",
            )
        start = np.where((status == SURVIVED) & (end < np.inf), end, start)
        end = np.where(status == SURVIVED, np.inf, end)
    table.require(end > 0, "end", _AT_ZERO)
    return start, end
