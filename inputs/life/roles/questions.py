"""Unused columns that could change the answer: each stops the run, or draws a warning."""

import re

import numpy as np

from ....kernels.arrays import Floats
from ...tables.cells import Cell, filled, text_of
from ...tables.columns.roles import Schema
from ...tables.headings import is_condition, parse
from ...tables.layout.rows import holds_values
from ...tables.numbers import rough_numbers
from ...tables.options import NO_COLUMN
from ...tables.table import Table
from ...tables.units import LIFE_KINDS
from .. import vocabulary as say
from ..dates import holds_dates
from ..layouts.lives import Lives
from ..layouts.readpoints import stated_size
from ..status import SURVIVED, code_of, state_of

_LABEL = re.compile(
    r"\b(id|no|nr|number|index|row|order|rank|socket|slot|site|position|pos|channel|board|tester"
    r"|operator|bin|code|pins?|x|y|die|part|week|year|month|day)\b|^$"
)
_SHARE = re.compile(r"\b(cum\w*|cdf|unreliability|reliability|fraction|percent|f t|r t|survival)\b")


def question_unused_columns(
    table: Table, schema: Schema, lives: Lives, modelled: list[int]
) -> None:
    roles, has_survivors = table.roles, bool((lives.end == np.inf).any())
    is_tally = "failures" in roles
    lacks_status = not (has_survivors or is_tally or "status" in roles or "status" in schema.named)
    lacks_count = not (is_tally or "count" in roles or "count" in schema.named)
    columns = [column for column in table.free_columns() if column not in modelled]
    for column in [*columns, *([roles["mode"]] if "mode" in roles else [])]:
        if lacks_status:
            _may_be_status(table, column)
        if column in columns and holds_values(table.columns[column]):
            values = rough_numbers(table.columns[column])
            _may_be_times(table, column, values, lacks_status and "time" not in schema.named)
            if is_tally and not has_survivors and "size" not in roles:
                _may_be_size(table, column, values)
            if lacks_count and len(lives.rows) == len(table):
                _may_be_count(table, column, values, lives)
    if not is_tally and (stated := stated_size(table)) and stated[1] > lives.count.sum():
        table.account.warn(
            f"line {stated[0]} gives a sample size of {stated[1]:,}, but {lives.count.sum():,.0f} "
            "units were read. If the rest survived, add a row for them."
        )


def _may_be_status(table: Table, column: int) -> None:
    cells, name = table.columns[column], parse(table.headings[column]).name
    codes = {code_of(cell) for cell in list(dict.fromkeys(cells))[:2000]}
    label, typed = f"column '{table.label(column)}'", table.typed(column)
    is_mode = say.MODE.search(name) or column == table.roles.get("mode")
    if is_mode:
        letters = {"s", "c", "p"} if any(len(code) > 2 for code in codes) else set()
        survivors = codes & (say.MISSING | say.NO_MODE | {"0"} | letters)
    else:
        survivors = {code for code in codes if say.SURVIVOR_PHRASE.search(code)}
        survivors |= {c for c in codes if state_of(c) == SURVIVED and (len(c) > 3 or survivors)}
    if survivors or (not is_mode and _is_coded(table.headings[column], codes)):
        given = "".join(f" --survived-code={code or 'empty'!r}" for code in sorted(survivors))
        raise table.refusal(
            f"{label} may say which units failed. Give --status-column {typed}{given}, or give "
            f"--status-column {NO_COLUMN} if every row is a failure."
        )
    if 1 < len(codes) <= 5 < len(cells) and not is_mode:
        table.account.warn(f"if {label} marks survivors, give --status-column {typed}")


def _is_coded(heading: str, codes: set[str]) -> bool:
    """Whether it holds little but codes such as F and S, or 1 and 0."""
    name = parse(heading).name
    is_label = is_condition(heading) or (
        name and _LABEL.search(name) and not re.search("bin|code", name)
    )
    known = {code for code in codes if state_of(code) is not None}
    known |= codes & (say.YES | say.NO | {"0", "1", "-1", "*", "+", "x"})
    if not known or all(map(state_of, codes)) or (is_label and not {"f", "s"} <= codes):
        return False
    return len(codes - known - {"", "2"}) <= (len(known) > 1)


def _may_be_times(table: Table, column: int, values: Floats, may_list: bool) -> None:
    heading, typed, cells = (
        parse(table.headings[column]),
        table.typed(column),
        table.columns[column],
    )
    label = f"column '{table.label(column)}'"
    is_timed = (
        heading.unit.kind in LIFE_KINDS if heading.unit else say.TIME_LIKE.search(heading.name)
    )
    if holds_dates(cells) or "time" not in table.roles:
        return
    if (is_timed and say.PRIOR_AGE.search(heading.name)) or heading.name in ("t0", "t 0"):
        doubt = (
            f"{label} may give the ages at which units came under observation. If the times "
            f"include them, and units that failed earlier are missing, give --entry-column {typed}"
        )
        if "entry" in table.roles or (values >= rough_numbers(table.cells("time"))).any():
            return
        if is_timed and len(set(cells)) > 1:
            raise table.refusal(f"{doubt}; if not, give --ignore {typed}")
        table.account.warn(doubt)
    elif may_list and (is_timed or not heading.name) and _is_shorter_list(cells):
        raise table.refusal(
            f"{label} looks like a second list of times. If they are survivors', give "
            f"--survivor-column {typed}; to leave them out, give --ignore {typed}"
        )


def _may_be_size(table: Table, column: int, values: Floats) -> None:
    heading, failures = parse(table.headings[column]), rough_numbers(table.cells("failures"))
    is_other = heading.unit or _LABEL.search(heading.name) or is_condition(table.headings[column])
    is_falling = values[0] > np.nansum(failures) and (np.diff(values) <= 0).all()
    if not is_other and is_falling and (values == values.round()).all():
        raise table.refusal(
            f"column '{table.label(column)}' may be the sample size. If so, give --size-column "
            f"{table.typed(column)}; if not, give --ignore {table.typed(column)}"
        )


def _is_shorter_list(cells: list[Cell]) -> bool:
    held = len(filled(cells))
    return held < len(cells) and "" not in cells[:held]


def _is_uneven_run(steps: Floats) -> bool:
    """Plotting positions rise evenly, and are harmless."""
    is_run = len(steps) > 1 and ((steps >= 0).all() or (steps <= 0).all())
    return bool(is_run and np.ptp(steps) > 0.3 * abs(steps).mean())


def _may_be_count(table: Table, column: int, values: Floats, lives: Lives) -> None:
    heading, typed = parse(table.headings[column]), table.typed(column)
    label, survived = f"column '{table.label(column)}'", lives.end == np.inf
    steps = np.diff(values[np.argsort(lives.start, kind="stable")])
    is_share = _SHARE.search(heading.name) or (heading.unit and heading.unit.kind == "share")
    if is_share and "status" not in table.roles and not survived.any() and _is_uneven_run(steps):
        raise table.refusal(
            f"{label} looks like the share failed by each time, so the rows are no units. Give "
            "counts with the sample size, as in Hours,Sample size,Failures; or give "
            f"--ignore {typed} if each row is one failure."
        )
    is_whole = (values == values.round()).all() and values.min() >= 0
    if not is_whole or heading.unit or is_condition(table.headings[column]):
        return
    is_numbered = heading.name in ("", "no", "nr") and column > min(table.roles.values())
    is_label = (_LABEL.search(heading.name) and not is_numbered) or "serial" in table.roles
    is_grouped = len({*zip(lives.start[:2000], lives.end[:2000], strict=True)}) == len(values)
    few, many = values[~survived], values[survived].max(initial=0)
    if not is_label and is_grouped and few.min(initial=np.inf) <= 3 and many > 2 * few.max():
        raise table.refusal(
            f"{label} may count units. If so, give --count-column {typed}; if not, give "
            f"--ignore {typed}"
        )
    distinct = {text_of(cell) for cell in table.columns[column][:2000]}
    if not is_label and len(distinct) > 1 and values.min() <= 3 and (abs(steps) != 1).any():
        table.account.warn(f"if {label} counts units, give --count-column {typed}")
