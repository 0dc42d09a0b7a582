"""Which rows failed. A numeric code is never guessed: 1 means failed in R and survived in JMP."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from . import vocabulary as say
from .cells import Cell
from .numbers import to_number
from .table import Table, plain_heading, text_of, words

SURVIVED, FAILED, FOUND_FAILED = range(3)


def code_of(cell: Cell) -> str:
    """1, 1.0 and 1,0 are one code."""
    for mark in ".,":
        if (number := to_number(cell, mark)) == number:
            return f"{number:.15g}"
    return words(cell) or text_of(cell)


def read_status(table: Table, failed_codes: Sequence[str | float]) -> NDArray[np.int64]:
    cells = table.cells("status")
    code_for = {cell: code_of(cell) for cell in dict.fromkeys(cells)}
    codes = list(dict.fromkeys(code_for.values()))
    if failed_codes:
        meaning = _by_users_codes(table, codes, {code_of(str(code)) for code in failed_codes})
    else:
        meaning = _by_words(plain_heading(table.heading("status")), codes)
    for cell, code in code_for.items():
        if code not in meaning:
            raise table.error(cells.index(cell), "status", _cure(cell, codes, meaning))
    return np.array([meaning[code_for[cell]] for cell in cells], np.int64)


def _by_words(heading: str, codes: list[str]) -> dict[str, int]:
    yes = heading in say.YES_MEANS_FAILED
    if set(codes) <= say.YES | say.NO and codes != ["f"]:
        if yes or heading in say.YES_MEANS_SURVIVED:
            return {code: FAILED if (code in say.YES) == yes else SURVIVED for code in codes}
        return {}
    if codes == ["f"] and yes:
        return {}  # F for false would mean the opposite of F for failed
    groups = ((say.FAILED, FAILED), (say.SURVIVED, SURVIVED), (say.FOUND_FAILED, FOUND_FAILED))
    return {code: state for group, state in groups for code in codes if code in group}


def _by_users_codes(table: Table, codes: list[str], failed: set[str]) -> dict[str, int]:
    place = f"{table.place}: column '{table.heading('status')}'"
    if not failed & set(codes):
        raise InputError(
            f"{place} holds {_listed(codes)}, and not the --failed-code. Give one of those."
        )
    others = [code for code in codes if code not in failed]
    if len(others) > 1 and not set(others) <= say.SURVIVED:
        raise InputError(
            f"{place} holds {_listed(others)} besides the --failed-code, and only one code can "
            "mean "
            "survived. Repeat --failed-code for each kind of failure; for left- or "
            "interval-censored "
            "units use start and end columns."
        )
    return {code: FAILED if code in failed else SURVIVED for code in codes}


def _cure(cell: Cell, codes: list[str], meaning: dict[str, int]) -> str:
    if cell == "" and meaning:
        return (
            "Write F for failed or S for survived, or give --failed-code if empty means survived."
        )
    return (
        f"The column holds {_listed(codes)}, and tools disagree on what such codes mean. "
        "Say which one means failed with --failed-code, or write F and S."
    )


def _listed(codes: list[str]) -> str:
    return ", ".join(repr(code[:20]) for code in sorted(codes)[:8])
