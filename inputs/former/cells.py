"""From a file to grids of cells: one grid for each way that the file might be meant."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ..text import FilePath, decode, read_bytes

MAX_BYTES = 200 * 2**20
MAX_ROWS = 2_000_000
MAX_COLUMNS = 1000

Cell = str | float
"""A float where a workbook or an array held a number; text is never one yet."""
Row = tuple[int, list[Cell]]
"""A line number and its cells."""

SPACES = " "
WHOLE_LINES = "\x1f"


@dataclass(frozen=True)
class Grid:
    place: str
    separator: str | None
    read: Callable[[], Iterator[Row]]
    """The rows that hold anything, from the top."""


def grids_of(
    path: FilePath, sheet: str | None, encoding: str | None, notes: list[str]
) -> list[Grid]:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _sheets(data, str(path), sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or encrypted Excel file. Save it as .xlsx or .csv.")
    if sheet is not None:
        raise InputError(f"{path}: is not a workbook, so it has no sheets. Leave out --sheet.")
    text = decode(data, path, notes, encoding)
    if declared := re.match(r'"?sep=(.)"?[^\n]*', text):
        return [_text_grid(str(path), text[declared.end() :], declared[1])]
    present = [separator for separator in "\t;|," if separator in text]
    return [_text_grid(str(path), text, separator) for separator in (WHOLE_LINES, *present, SPACES)]


def _text_grid(place: str, text: str, separator: str) -> Grid:
    def read() -> Iterator[Row]:
        lines = (_uncommented(line) for line in io.StringIO(text))
        if separator == SPACES:
            lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            yield from _filled(place, ((reader.line_num, cells) for cells in reader))
        except csv.Error as error:
            raise InputError(
                f"{place}: line {reader.line_num}: {error}. Check its quotes."
            ) from None

    return Grid(place, separator, read)


def _uncommented(line: str) -> str:
    # "#" alone is also a common heading for a row number, and "#N/A" a spreadsheet's error.
    is_comment = line.startswith(("#", '"# ')) and not re.match(
        r"#([,;\t|]|[A-Z/0]+[!?]|N/A| ?of |\s?\w+[,;\t|]\S)", line
    )
    return "\n" if is_comment or line.startswith("```") else line


def _filled(place: str, rows: Iterator[tuple[int, Sequence[object]]]) -> Iterator[Row]:
    for line, raw in rows:
        if line > MAX_ROWS or len(raw) > MAX_ROWS:
            raise InputError(
                f"{place}: has over {MAX_ROWS:,} rows. Group equal rows with a count column."
            )
        cells = [to_cell(value) for value in raw]
        if any(cell != "" for cell in cells):
            yield line, cells


def to_cell(value: object) -> Cell:
    if isinstance(value, str):
        return value.strip().strip("\u200b\ufeff")
    if (
        isinstance(value, int | float)
        and not isinstance(value, bool)
        and not abs(value) > 1.797e308
    ):
        return float(value) if value == value else ""
    return "" if value is None else str(value)


def _sheets(data: bytes, path: str, wanted: str | None) -> list[Grid]:
    import openpyxl

    try:
        if (
            sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > 3 * MAX_BYTES
        ):
            raise InputError(
                f"{path}: unpacks to over {3 * MAX_BYTES // 2**20} MB. Save it as .csv."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            books = [
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=v)
                for v in (True, False)
            ]
            names = [sheet.title for sheet in books[0].worksheets]
            if wanted is not None and wanted not in names:
                raise InputError(
                    f"{path}: has no sheet '{wanted}'. Choose from: {', '.join(names)}."
                )
            chosen = (
                [wanted] if wanted else [n for n in names if books[0][n].sheet_state == "visible"]
            )
            return [
                _sheet_grid(f"{path}, sheet '{n}'", *(book[n] for book in books)) for n in chosen
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML or ZIP reader does
        raise InputError(
            f"{path}: is not a readable workbook ({error}). Save it as .xlsx or .csv."
        ) from None


def _sheet_grid(place: str, values: Any, formulas: Any) -> Grid:
    def cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
        sheet.reset_dimensions()  # some writers state a wrong size, which would cut the data short
        return (row[:MAX_COLUMNS] for row in sheet.iter_rows(values_only=True))

    # A formula that was never calculated has no value, and must not pass for an empty cell.
    merged = (
        [formula if value is None else value for value, formula in itertools.zip_longest(*pair)]
        for pair in zip(cells(values), cells(formulas), strict=True)
    )
    rows = list(_filled(place, enumerate(merged, 1)))
    return Grid(place, None, lambda: iter(rows))
