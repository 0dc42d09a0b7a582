"""Numbers as they are written around the world. What could mean two things is refused."""

import math
import re
import unicodedata
from collections.abc import Iterable

from .cells import Cell

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED_BY_SPACES = re.compile(r"[+-]?\d{1,3}([ '\u2019_]\d{3})+([.,]\d*)?")
_DIGITS_AND_MARKS = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_OTHER = {".": ",", ",": "."}


class Ambiguous(ValueError):
    pass


def tidy(text: str) -> str:
    if not text.isascii():
        # Compatibility forms would turn 10 with a raised 3 into 103.
        if not any(unicodedata.category(c) == "No" for c in text):
            text = unicodedata.normalize("NFKC", text)
        text = text.replace("\u2212", "-").replace("\u2013", "-")
    text = text.removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return re.sub("[ '\u2019_]", "", text) if _GROUPED_BY_SPACES.fullmatch(text) else text


def _read(text: str, decimal: str) -> float:
    thousands = _OTHER[decimal]
    if thousands in text:
        groups = rf"[+-]?[1-9]\d{{0,2}}(\{thousands}\d{{2,3}})*\{thousands}\d{{3}}(\{decimal}\d*)?"
        if not re.fullmatch(groups, text):
            return math.nan
        text = text.replace(thousands, "")
    text = text.replace(decimal, ".")
    return float(text) if _PLAIN.fullmatch(text) else math.nan


def looks_numeric(cell: Cell) -> bool:
    return isinstance(cell, float) or any(
        not math.isnan(_read(tidy(cell), mark)) for mark in _OTHER
    )


def decimal_mark(cells: Iterable[Cell], separator: str | None) -> str | None:
    """The mark that some cell proves; None if only cells like 1,234 could tell."""
    saw_comma = False
    for cell in cells:
        if (
            isinstance(cell, str)
            and not cell.isdigit()
            and _DIGITS_AND_MARKS.fullmatch(text := tidy(cell))
        ):
            readable = [mark for mark in _OTHER if not math.isnan(_read(text, mark))]
            if len(readable) == 1:
                return readable[0]
            saw_comma |= "," in text
    # Semicolons are the separator of locales that group thousands with a point.
    return None if saw_comma or separator == ";" else "."


def to_number(cell: Cell, decimal: str | None) -> float:
    """NaN if it is not a finite number; raises Ambiguous if the mark would decide its value."""
    if isinstance(cell, float):
        return cell
    if decimal == "." and _PLAIN.fullmatch(cell):
        value = float(cell)
    else:
        text = tidy(cell)
        if decimal is None and _EITHER_WAY.fullmatch(text):
            raise Ambiguous(text)
        value = _read(text, decimal or ".")
    return value if math.isfinite(value) else math.nan
