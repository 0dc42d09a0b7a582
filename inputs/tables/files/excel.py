"""Excel workbooks: .xlsx through openpyxl, and the older .xls through xlrd."""

import datetime
import functools
import io
from collections.abc import Callable
from typing import IO, TYPE_CHECKING
from xml.parsers import expat

from ..cells import MAX_COLUMNS, Cell, to_cell
from .sheet import LONGEST_CLOCK_DAYS, Sheet, duration, formatted

if TYPE_CHECKING:
    import xlrd
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_EPOCH = datetime.datetime(1900, 1, 1)

Tabs = dict[str, tuple[bool, Callable[[Sheet], None]]]
"""By name: whether a sheet is visible, and what fills a Sheet from it."""


def xlsx_tabs(data: bytes) -> Tabs:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return {
        tab.title: (tab.sheet_state == "visible", functools.partial(_fill_from_xlsx, tab))
        for tab in book.worksheets
    }


def _fill_from_xlsx(tab: "ReadOnlyWorksheet", sheet: Sheet) -> None:
    tab.reset_dimensions()  # some writers state a wrong size, which would cut the data short
    for line, row in enumerate(tab.iter_rows(), 1):
        sheet.add(line, ["" if c.value is None else _xlsx_cell(c.value, _format(c)) for c in row])
    fonts = tab.parent._fonts
    struck = {
        str(number)
        for number, style in enumerate(tab.parent._cell_styles)
        if style.fontId < len(fonts) and fonts[style.fontId].strike
    }
    with tab._get_source() as xml:
        _Markup(sheet, struck).read(xml)


def _xlsx_cell(value: object, number_format: str | None) -> Cell:
    if (
        isinstance(value, datetime.datetime)
        and not value.tzinfo
        and (value - _EPOCH).days < LONGEST_CLOCK_DAYS
    ):
        from openpyxl.utils.datetime import to_excel

        return duration(to_excel(value))
    return formatted(value, number_format)


def _format(cell: object) -> str | None:
    try:
        return getattr(cell, "number_format", None)
    except IndexError:  # some writers leave out the styles
        return None


class _Markup:
    """What openpyxl's streaming reader passes over: hiding, merging, striking out and formulas."""

    def __init__(self, sheet: Sheet, struck_styles: set[str]) -> None:
        self.sheet, self.struck_styles, self.line = sheet, struck_styles, 0
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.cell: dict[str, str] = {}

    def read(self, xml: IO[bytes]) -> None:
        self.parser.StartElementHandler = self._element
        self.parser.ParseFile(xml)

    def _element(self, name: str, attributes: dict[str, str]) -> None:
        tag, is_hidden = name.rpartition(":")[2], attributes.get("hidden") in ("1", "true")
        self.parser.CharacterDataHandler = self._formula if tag == "f" else None
        if tag == "c":
            self.cell = attributes
        elif tag in ("v", "is") and self.cell.get("s") in self.struck_styles:
            self.sheet.struck_lines.add(self.line)
        elif tag == "row":
            self.line = int(float(attributes.get("r", self.line + 1)))
            if is_hidden:
                self.sheet.hidden_lines.add(self.line)
        elif tag == "col" and is_hidden:
            last = min(int(attributes["max"]), MAX_COLUMNS)
            self.sheet.hidden_columns.update(range(int(attributes["min"]), last + 1))
        elif tag == "mergeCell":
            column, first, _, last = _corners(attributes["ref"])
            self.sheet.merged.append((column, first, last))
        elif tag == "f" and self.cell.get("t") != "str" and "r" in self.cell:
            # A formula that gave "" is marked as text. One never calculated is no empty cell.
            column, line, _, _ = _corners(self.cell["r"])
            if self.sheet.rows.get(line, [])[column - 1 : column] in ([], [""]):
                self.sheet.put(line, column, "=(a formula that was never calculated)")

    def _formula(self, text: str) -> None:
        if "r" in self.cell:
            self.sheet.note_formula(self.line, _corners(self.cell["r"])[0], text)


def _corners(reference: str) -> tuple[int, int, int, int]:
    from openpyxl.utils import range_boundaries

    return range_boundaries(reference)


def xls_tabs(data: bytes) -> Tabs:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return {
        tab.name: (not tab.visibility, functools.partial(_fill_from_xls, tab))
        for tab in book.sheets()
    }


def _fill_from_xls(tab: "xlrd.sheet.Sheet", sheet: Sheet) -> None:
    for row in range(tab.nrows):
        sheet.add(row + 1, [_xls_cell(tab.book, cell) for cell in tab.row(row)])
        styles = (tab.book.xf_list[cell.xf_index] for cell in tab.row(row) if cell.value != "")
        if any(tab.book.font_list[style.font_index].struck_out for style in styles):
            sheet.struck_lines.add(row + 1)
    sheet.hidden_lines = {row + 1 for row, info in tab.rowinfo_map.items() if info.hidden}
    sheet.hidden_columns = {column + 1 for column, info in tab.colinfo_map.items() if info.hidden}
    sheet.merged = [(column + 1, first + 1, last) for first, last, column, _ in tab.merged_cells]


def _xls_cell(book: "xlrd.Book", cell: "xlrd.sheet.Cell") -> Cell:
    import xlrd

    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    shown = (style and style.format_str) or ""
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#N/A")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return to_cell(bool(cell.value))
    if cell.ctype != xlrd.XL_CELL_DATE:
        return formatted(cell.value, shown)
    if "[h" in shown.lower() or "[m" in shown.lower() or cell.value < LONGEST_CLOCK_DAYS:
        return duration(cell.value)
    return to_cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
