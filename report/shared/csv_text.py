"""CSV output in which users' text cannot become a spreadsheet formula."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from .files import write_file


def _cell(value: object) -> object:
    if isinstance(value, str):
        return (
            f"'{value}"
            if value.lstrip().startswith(tuple("=+-@")) or value.startswith(("\t", "\r"))
            else value
        )
    return "" if isinstance(value, float) and not math.isfinite(value) else value


def write_csv(path: Path, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(text := io.StringIO())
    writer.writerow(map(_cell, headers))
    writer.writerows(map(_cell, row) for row in rows)
    write_file(path, text.getvalue().encode())
