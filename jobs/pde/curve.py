"""The cumulative curve to take differences of: from a store, life data or a table of shares."""

import os
from typing import Any, NamedTuple

import numpy as np

from ...cluster.pool import Pool
from ...errors import InputError
from ...inputs.former.cells import grids_of
from ...inputs.former.table import Table, find_table, plain_heading, table_from_columns
from ...inputs.life.read import Reading
from ...kernels.arrays import Floats
from ..mixture.diagnosis import check_estimable
from ..shared.observed import Observed
from ..shared.source import Data, as_population, load_source

LEAST_CELLS = 5
_CELLS = 400
_SHARE_WORDS = {"cumulative", "cum", "cdf", "share", "fraction", "probability", "percent"}


class Curve(NamedTuple):
    edges: Floats
    """In ln t."""
    shares: Floats
    units: Floats | None
    """The sample size behind each cell's share; None for a table, which does not say."""
    before: float
    """The share below the first edge."""
    failing: float
    """The share that can fail at all."""
    description: dict[str, object]
    warnings: tuple[str, ...] = ()

    def part(self, low: float, high: float) -> "Curve":
        """The cells that reach into a range of ln t."""
        first, stop = (
            max(int(np.searchsorted(self.edges, low)) - 1, 0),
            int(np.searchsorted(self.edges, high)),
        )
        units = None if self.units is None else self.units[first:stop]
        return self._replace(
            edges=self.edges[first : stop + 1], shares=self.shares[first:stop], units=units
        )


def load_curve(pool: Pool, data: Data, reading: Reading, cumulative: bool) -> Curve:
    if not as_population(data) and (table := _share_table(data, reading, cumulative)):
        return _from_table(table, reading.get("decimal"))
    given, rows, population, _ = source = load_source(pool, data, reading)
    check_estimable(rows)
    observed = source.observed()
    _check_cells(
        rows.source, len(observed.edges) // 2 if observed.stepped else len(observed.edges) - 1
    )
    edges, shares, units = observed.cells(_CELLS, in_log=True, even=0.4)
    description = given.describe() | {"failures": rows.failures, "survivors": rows.survivors}
    before, failing = float(observed.shares[0]), rows.failures / rows.units if population else 1.0
    return Curve(np.log(edges), shares, units, before, failing, description, given.warnings)


def _check_cells(source: str, cells: int) -> None:
    if cells < LEAST_CELLS:
        raise InputError(
            f"{source}: has too few distinct values for a spectrum. Give over {LEAST_CELLS}."
        )


def _is_share(heading: str) -> bool:
    words = plain_heading(heading).split()
    return bool(_SHARE_WORDS & set(words)) or (words == ["f"] and len(heading) <= 8)


def _share_table(data: Any, reading: Reading, cumulative: bool) -> Table | None:
    notes: list[str] = []

    def is_header(cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell]
        is_clear = len(filled) == 2 or sum(plain_heading(cell) == "value" for cell in filled) == 1
        return (cumulative and len(filled) == 2) or (is_clear and sum(map(_is_share, filled)) == 1)

    if not isinstance(data, str | os.PathLike):
        is_table = hasattr(data, "keys") and is_header([str(name) for name in data])
        table = table_from_columns(data, notes) if is_table else None
    else:
        table = find_table(
            grids_of(data, reading.get("sheet"), reading.get("encoding"), notes), is_header, notes
        )
    if table is None and cumulative:
        raise InputError(
            "--cumulative needs two columns under headings. Put value,share above them."
        )
    return table


def _read_shares(table: Table, decimal: str | None) -> tuple[Floats, Floats]:
    named = [i for i, heading in enumerate(table.headings) if heading]
    if len(named) > 2:
        named = [
            i
            for i in named
            if plain_heading(table.headings[i]) == "value" or _is_share(table.headings[i])
        ]
    value, share = named
    if _is_share(table.headings[value]) and not _is_share(table.headings[share]):
        value, share = share, value
    table.columns = {"value": value, "share": share}
    written = table.cells("share")
    bare = [cell.removesuffix("%").strip() if isinstance(cell, str) else cell for cell in written]
    table.settle_decimal(decimal, [*table.cells("value"), *bare])
    values, shares = table.numbers("value"), table.numbers("share", bare)
    _check_cells(table.place, len(values) - 1)
    marked = np.array(bare, object) != np.array(written, object)
    if "%" in table.heading("share") or "percent" in table.heading("share").lower():
        marked[:] = True
    elif not marked.any() and shares.max() > 1:
        table.require(shares <= 1, "share", "Give shares from 0 to 1, or put % in the heading.")
    shares = np.where(marked, shares / 100, shares)
    table.require(
        values > 0, "value", "Proportional differences need positive values. Remove the row."
    )
    table.require(
        (shares >= 0) & (shares <= 1), "share", "A share lies between 0 and 100%. Correct it."
    )
    return values, shares


def _from_table(table: Table, decimal: str | None) -> Curve:
    values, shares = _read_shares(table, decimal)
    order = np.lexsort((shares, values))
    rising = np.ones(len(order), bool)
    rising[order[1:]] = np.diff(shares[order]) >= 0
    table.require(rising, "share", "A cumulative share cannot fall as the value rises. Correct it.")
    last = order[np.append(np.diff(values[order]) > 0, True)]
    if not shares[last[-1]] > shares[last[0]]:
        raise InputError(f"{table.place}: the share never rises. Check that it is cumulative.")
    observed = Observed(values[last], shares[last], np.ones(len(last)), np.asarray, np.nan, False)
    edges, rises = values[last], np.diff(shares[last])
    if len(last) > 60:  # a row for each failure has spacings too ragged to judge the noise by
        edges, rises, _ = observed.cells(
            int(np.clip(len(last) // 8, 40, _CELLS)), in_log=True, even=0.4
        )
    _check_cells(table.place, len(rises))
    description = {"source": table.place, "time_unit": "", "columns": {}, "rows": len(values)}
    return Curve(
        np.log(edges), rises, None, float(shares[last[0]]), 1.0, description, tuple(table.notes)
    )
