"""A mission: the hours of use at each temperature."""

import re
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...kernels.arrays import Floats
from ..tables.account import Account
from ..tables.cells import sample, text_of, words
from ..tables.columns.measures import measure
from ..tables.columns.others import close_account, pooled_levels, warn_of_pooling
from ..tables.columns.select import conditions_in, select
from ..tables.headings import Role, parse
from ..tables.layout.rows import holds_numbers
from ..tables.options import Source
from ..tables.table import Table
from ..tables.units import UNIT
from . import columns
from .columns import Reading
from .quantities import HOTTEST_USE_C, positive

_RATE = (
    r"\bper\b|\b(a|each) (day|week|year)|^(h|hrs?|hours|days) (day|d|week|year|yr|y)$|daily|weekly"
    r"|monthly|yearly|annual|\bp ?a$"
)
ROLES = {
    "share": Role(
        "share, fraction, percent, percentage, duty, weight, proportion",
        rf"\b(share|fraction|percent\w*|pct|proportion|distribution|ratio)\b|{_RATE}"
        r"|^(of )?(time|life\w*)$|^$",
        ("share", "time"),
        r"\b(cum\w*|rh|humid\w*)\b",
    ),
    "hours": Role(
        "hours, h, hrs, time, duration",
        r"\b(hours|hrs|time|duration|years|days|months|weeks|minutes|poh)\b|^t$",
        ("time",),
        rf"\b(cum\w*|equiv\w*|stress|test|start|end)\b|{_RATE}",
    ),
    "use_c": Role(
        f"use c, junction c, {columns.TEMPERATURES}",
        columns.TEMPERATURE_LIKE,
        ("temperature",),
        columns.NO_SETTING,
    ),
    "use_volts": Role(
        f"use volts, {columns.VOLTS.names}", columns.VOLTS.like, ("voltage",), columns.VOLTS.unlike
    ),
    "phase": Role("phase, name", r"\b(phase|mode|state|profile|use case)\b"),
}
_REPEATS = re.compile(
    r"^(count|n|qty|times)$|\b(repeats?|repetitions|occurrences|(days|weeks|times) per)\b"
)


class Mission(NamedTuple):
    hours: Floats
    use_c: Floats
    use_volts: Floats | None
    account: Account


def read_mission(
    source: Source, reading: Reading, total_hours: float | None, needs_volts: bool, is_heated: bool
) -> Mission:
    """`total_hours` is the whole life, for a table that gives only each phase's share of it."""
    try:
        return _read(source, reading, total_hours, needs_volts, is_heated)
    except InputError as error:
        # Beside --lots, a bare line number would be one of theirs.
        raise InputError(
            re.sub(r"(--(skip|keep)-lines )(?=\d)", r"\1mission:", str(error))
        ) from None


def _read(
    source: Source, reading: Reading, total_hours: float | None, needs_volts: bool, is_heated: bool
) -> Mission:
    schema = columns.schema_of(ROLES, ("hours", "use_c"), reading)
    table = columns.open_columns(source, schema, reading)
    columns.choose_columns(table, schema, () if needs_volts else ("use_volts",))
    _settle_hours_or_shares(table)
    columns.require_columns(table, schema)
    if "share" in table.roles:
        del table.roles["hours"]
    select(table, conditions_in(reading))
    columns.settle_decimal(table, schema, reading)
    use_c = columns.celsius(table, "use_c", HOTTEST_USE_C)
    hours = _hours(table, total_hours)
    volts = columns.quantity(table, "use_volts", "V") if "use_volts" in table.roles else None
    _question_repeats(table)
    if "hours" not in schema.named and "share" not in table.roles:
        _question_running_hours(table, hours)
    _warn_of_other_columns(table)
    if is_heated:
        columns.warn_of_double_heating(table, "use_c")
    return Mission(hours, use_c, volts, close_account(table, pools=False))


def _settle_hours_or_shares(table: Table) -> None:
    """Hours are preferred. Shares stand in for them, and then have both roles."""
    roles = table.roles
    if "hours" in roles:
        is_share = any(text_of(cell).endswith("%") for cell in sample(table.cells("hours")))
        is_rate = re.search(r"/|\bper\b", table.heading("hours"))
        roles.pop("share", None)
        roles |= {"share": roles["hours"]} if is_share or is_rate else {}
    elif "share" in roles:
        roles["hours"] = roles["share"]


def _hours(table: Table, total: float | None) -> Floats:
    role = "share" if "share" in table.roles else "hours"
    if role == "share" and total is None:
        raise table.refusal(
            f"'{table.heading(role)}' is not in hours: it gives each phase's share of the time, "
            "such as a percentage. Give the whole mission's length with --mission-hours."
        )
    if role == "hours":
        hours = columns.hours(table)
    else:
        hours, unit = measure(table, role, ("share", "time"))
        table.require((hours >= 0) & (hours < 1e100), role, "It cannot be negative. Correct it.")
        _check_whole(table, hours, unit is None or unit.kind == "share", unit == UNIT["%"])
    if not hours.sum():
        raise table.refusal("the hours add up to 0. Give the time at each temperature.")
    if total is not None:
        table.account.note(f"'{table.heading(role)}' was scaled to add up to {total:g} hours.")
        return hours * (positive(total, "--mission-hours") / hours.sum())
    if np.isclose(hours.sum(), (1, 100)).any() and not parse(table.heading(role)).unit:
        table.account.warn(
            f"'{table.heading(role)}' adds up to {hours.sum():.0f}, and was read as hours. If it "
            "holds shares, give the mission's length with --mission-hours."
        )
    return hours


def _check_whole(table: Table, shares: Floats, is_share: bool, is_percent: bool) -> None:
    wholes = (100,) if is_percent else (1, 100)
    if is_share and not np.isclose(shares.sum(), wholes, rtol=0.011).any():
        table.account.warn(
            f"'{table.heading('share')}' adds up to {shares.sum():g}, which was taken as the whole."
        )


def _question_repeats(table: Table) -> None:
    is_total = "hours" not in table.roles or "total" in table.heading("hours").lower()
    for column in () if is_total else table.free_columns():
        cells, name = table.columns[column], parse(table.headings[column]).name
        is_rate = re.search(_RATE, name) and len(set(table.cells("hours"))) == 1 < len(set(cells))
        if (_REPEATS.search(name) or is_rate) and holds_numbers(cells):
            raise table.refusal(
                f"column '{table.label(column)}' may say how often each phase comes. Give each "
                f"phase's total hours, and then --ignore {table.typed(column)}"
            )


def _question_running_hours(table: Table, hours: Floats) -> None:
    """A log of temperatures gives moments, and no lengths of time."""
    is_headed = re.search(r"\b(cum\w*|elapsed)\b", words(table.heading("hours")))
    is_even = len(hours) > 3 and hours[0] == 0 and np.allclose(np.diff(hours), hours[1])
    if len(hours) > 1 and (np.diff(hours) > 0).all() and (is_headed or is_even):
        raise table.refusal(
            f"'{table.heading('hours')}' seems to run on from row to row. Give each phase's own "
            f"hours; if these are, give --column hours={table.typed(table.roles['hours'])}"
        )


def _warn_of_other_columns(table: Table) -> None:
    is_repeated = len(set(table.cells("use_c"))) < len(table)
    for column in table.free_columns():
        heading, cells = table.headings[column], table.columns[column]
        if re.search(r"\b(rise|heating)\b", words(heading)) and holds_numbers(cells):
            table.account.warn(f"'{heading}' was not added to '{table.heading('use_c')}'.")
        # Missions of several products, one under the other, come back to the same temperatures.
        elif is_repeated and not holds_numbers(cells) and (levels := pooled_levels(table, column)):
            warn_of_pooling(table, column, levels)
