"""Read points as reports print them: a column for each, and cells such as 1/77."""

import re

import numpy as np

from ..cells import Cell, sample, text_of, words
from ..columns.roles import Schema
from ..headings import parse, read_point_columns, time_in
from ..numbers import looks_numeric
from ..table import Table

READ_POINT, RESULT = "read point", "result"

_FRACTION = re.compile(r"(\d+) ?(?:/|of|out of) ?(\d+)(?: ?\*+)?")
_NOT_READ = ("", "-", "--", "\u2013", "n/a", "na", "nt")
_FAILED, _PASSED = r"fail\w*|rej\w*|ng|def\w*|f|r", r"pass\w*|good|ok|p"
_SIZE = r"ss|s s|sample\w*|size|qty|quantity|tested|total|units|n"


def stack_read_points(table: Table) -> None:
    """From a column for each read point to a row for each."""
    if not (timed := [c for c in read_point_columns(table.headings) if c not in table.spent]):
        return
    if any(parse(h).name in ("time", "hours", "ttf") for h in table.headings):
        return  # they are measurements beside the data
    pairs = [
        (row, column)
        for row in range(len(table))
        for column in timed
        if text_of(table.columns[column][row]).lower() not in _NOT_READ
    ]
    results = [table.columns[column][row] for row, column in pairs]
    times: list[Cell] = [time_in(table.headings[column]) or "" for _, column in pairs]
    said = words(" ".join(table.headings[column] for column in timed))
    rows = np.array([row for row, _ in pairs], np.intp)
    table.take(rows)
    table.spent |= {column: f"read point {time_in(table.headings[column])}" for column in timed}
    table.is_stacked = True
    table.add_column(READ_POINT, times)
    is_counts = bool(results) and all(map(looks_numeric, sample(results)))
    table.add_column(f"{'cumulative ' * ('cum' in said)}rejects" if is_counts else RESULT, results)
    table.require_rows()


def split_fractions(table: Table, schema: Schema) -> None:
    """A column of cells such as 1/77 becomes one of failures and one of sample sizes."""
    for column in table.free_columns():
        heading, held = table.headings[column], sample(table.columns[column])
        is_result = re.search(rf"\b(results?|status|outcome|{_FAILED}|{_PASSED})\b", words(heading))
        is_named = schema.role_of(heading)[1] == "failures"
        if (is_result or is_named or not heading) and 2 * sum(
            bool(_FRACTION.fullmatch(text_of(cell))) for cell in held
        ) > len(held):
            failures, sizes = _failures_and_sizes(table, column)
            table.spent[column] = "failures and sample size"
            is_cumulative = "cum" in words(heading)
            table.add_column("cumulative " * is_cumulative + "rejects", list(failures))
            table.add_column("sample size", list(sizes))
            table.account.note(f"'{table.label(column)}' gives the failures and the sample size.")
            return


def _failures_and_sizes(table: Table, column: int) -> tuple[list[float], list[float]]:
    pairs = []
    for row, cell in enumerate(table.columns[column]):
        if not (parts := _FRACTION.fullmatch(text_of(cell)[:40])):
            raise table.refusal(
                f"line {table.lines[row]}: {table.label(column)} is {text_of(cell)[:40]!r}. "
                "Write failures/sample size, such as 1/77."
            )
        pairs.append((float(parts[1]), float(parts[2])))
    first, second = np.array(pairs).T
    said = words(table.headings[column])

    def reads(left: str, right: str) -> bool:
        return bool(re.search(rf"\b({left})\b.*\b({right})\b", said))

    if reads(_PASSED, _FAILED):
        first, second = second, first + second
    elif reads(_FAILED, _PASSED):
        second = first + second
    elif reads(_SIZE, _PASSED):
        first, second = first - second, first
    elif re.search(rf"\b({_PASSED})\b", said):
        first = second - first
    elif reads(_SIZE, _FAILED) or (first > second).all():
        first, second = second, first
    elif not re.search(rf"\b({_FAILED})\b", said) and 2 * first[0] > second[0]:
        raise table.refusal(
            f"'{table.label(column)}' may count the units that passed or those that failed. "
            "Head it Failed/Tested or Passed/Tested."
        )
    return first.tolist(), second.tolist()
