"""Whether the whole numbers of a table count each row's units, or a sample and its failures."""

import numpy as np

from ...tables.columns.roles import Schema
from ...tables.headings import parse
from ...tables.numbers import rough_numbers
from ...tables.table import Table
from .. import vocabulary as say
from ..options import Reading

_LEAST_SAMPLE = 5


def settle_counts(table: Table, schema: Schema, reading: Reading) -> None:
    """Leaves either a status and a count, or failures with a sample size or removals."""
    roles = table.roles
    if "failures" in roles and "failures" in schema.named:
        table.drop("status")
    is_open = "status" in roles and "failures" not in roles and "status" not in schema.named
    if is_open and _counts_failures(table, reading):
        roles["failures"] = roles.pop("status")
    if "status" not in roles and ("failures" in roles or _counts_good_units(table)):
        if "count" in roles:
            roles.setdefault("size", roles.pop("count"))
        return
    if not {"count", "serial"} & set(roles) and "count" not in schema.named:
        for role in sorted({"size", "failures"} & set(roles)):
            _ask_if_count(table, role)
    table.drop("failures", "size", "removed")


def _counts_good_units(table: Table) -> bool:
    """Whether the failures are to be had from the units that still pass."""
    if not {"time", "removed"} <= set(table.roles):
        return False
    name, values = parse(table.heading("removed")).name, rough_numbers(table.cells("removed"))
    is_good = say.REMAINING.search(name) or name.startswith("surviv")
    has_sizes = {"size", "count"} & set(table.roles)
    return bool(is_good and values.max() > 2 and (has_sizes or np.ptp(values)))


def _ask_if_count(table: Table, role: str) -> None:
    """The number of rows restated, or a running tally of them, is harmless."""
    values = np.nan_to_num(rough_numbers(table.cells(role)))
    is_restated = role == "size" and (np.diff(values) <= 0).all() and values[0] == len(table)
    is_running = len(values) > 2 and set(np.diff(values[values > 0])) in ({1}, {0, 1}, {-1})
    if values.max() > 1 and not is_restated and not is_running:
        typed = table.typed(table.roles[role])
        raise table.refusal(
            f"column '{table.heading(role)}' may count the units of each row. If so, give "
            f"--count-column {typed}; if not, give --ignore {typed}"
        )


def _counts_failures(table: Table, reading: Reading) -> bool:
    """Whether a column of 0 and 1 under 'Failures' counts them, at the read points of a sample."""
    heading = table.heading("status")
    if not say.ROLES["failures"].rank(heading):
        return False
    if np.isnan(found := rough_numbers(table.cells("status"))).any():
        return False
    if reading.get("read_points") or reading.get("sample_size") is not None:
        return True
    if "size" in table.roles:  # unless it is a unit to a row, with the number at risk beside it
        return np.nanmax(rough_numbers(table.cells("size"))) != len(table)
    sizes, times = rough_numbers(table.cells("count")), rough_numbers(table.cells("time"))
    if not len(sizes) or not len(times) or sizes.min() < _LEAST_SAMPLE:
        return False
    if parse(heading).name.endswith("s") and sizes.max() < 1.5 * sizes.min():
        return True
    goes_on = np.diff(times) > 0
    losses = -np.diff(sizes)[goes_on]
    if 2 * goes_on.sum() < max(len(goes_on), 1) or (losses < 0).any():
        return False
    if any(
        (losses == explained).all() for explained in (0, found[:-1][goes_on], found[1:][goes_on])
    ):
        return True
    column = table.typed(table.roles["status"])
    raise table.refusal(
        f"'{heading}' may count the failures at each read point of one sample: then give "
        f"--failures-column {column}. If it is a code for whole rows, give --status-column "
        f"{column} and --failed-code."
    )
