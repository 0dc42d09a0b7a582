"""OpenDocument spreadsheets.

Read from their XML, because the libraries turn error cells into empty ones and pass over hiding.
"""

import datetime
import functools
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from ..cells import MAX_COLUMNS, MAX_ROWS, Cell
from .excel import Tabs
from .sheet import LONGEST_CLOCK_DAYS, Sheet, duration, formatted, marked

_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}"
    for part in ("office", "table", "text", "style")
)
# LibreOffice may write 1000 hours as PT1000H0-1M59.999999999S.
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:0?(-?\d+)M)?(?:([\d.]+)S)?")
_SHOWN = re.compile(r"(\D*?)[-\d.,\s]+(?:E[+-]\d+)?(.*)", re.DOTALL)
_EPOCH = datetime.datetime(1899, 12, 30)


def ods_tabs(archive: zipfile.ZipFile) -> Tabs:
    root = ElementTree.fromstring(archive.read("content.xml"))

    def styles_with(key: str, value: str) -> set[str]:
        styles = root.iter(f"{_STYLE}style")
        return {s.get(f"{_STYLE}name", "") for s in styles if any(p.get(key) == value for p in s)}

    hiding = styles_with(f"{_TABLE}display", "false")
    struck = styles_with(f"{_STYLE}text-line-through-style", "solid")
    return {
        tab.get(f"{_TABLE}name", ""): (
            tab.get(f"{_TABLE}style-name") not in hiding,
            functools.partial(_fill, tab, struck),
        )
        for tab in root.iter(f"{_TABLE}table")
    }


def _spans(
    elements: Iterator[ElementTree.Element], what: str, limit: int
) -> Iterator[tuple[ElementTree.Element, range]]:
    """Each element with the positions that it stands for, up to just past the limit."""
    first = 1
    for element in elements:
        stop = first + int(element.get(f"{_TABLE}number-{what}-repeated", 1))
        yield element, range(min(first, limit + 1), min(stop, limit + 2))
        first = stop


def _is_hidden(element: ElementTree.Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _fill(tab: ElementTree.Element, struck_styles: set[str], sheet: Sheet) -> None:
    for element, columns in _spans(tab.iter(f"{_TABLE}table-column"), "columns", MAX_COLUMNS):
        sheet.hidden_columns.update(columns if _is_hidden(element) else ())
    for row, lines in _spans(tab.iter(f"{_TABLE}table-row"), "rows", MAX_ROWS):
        cells: list[Cell] = []
        for element, columns in _spans(iter(row), "columns", MAX_COLUMNS):
            if (cell := _cell(element)) != "":
                cells += [""] * (columns[0] - 1 - len(cells)) + [cell] * len(columns)
                sheet.note_formula(lines[0], columns[0], element.get(f"{_TABLE}formula", ""))
                if element.get(f"{_TABLE}style-name") in struck_styles:
                    sheet.struck_lines.add(lines[0])
                if (height := int(element.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                    sheet.merged.append((columns[0], lines[0], lines[0] + height - 1))
        for line in lines if cells else ():
            sheet.add(line, cells)
            sheet.hidden_lines.update([line] if _is_hidden(row) else ())


def _cell(element: ElementTree.Element) -> Cell:
    kind = element.get(f"{_OFFICE}value-type")
    shown = " ".join("".join(p.itertext()) for p in element.findall(f"{_TEXT}p")).strip()
    if shown.startswith(("#", "Err:")) and element.get(f"{_TABLE}formula"):
        return shown
    if shown in ("TRUE", "FALSE"):
        return shown
    if kind in ("float", "currency", "percentage"):
        value, sides = float(element.attrib[f"{_OFFICE}value"]), _SHOWN.fullmatch(shown)
        if kind == "percentage":
            return formatted(value, "0%")
        return marked(value, sides[1], sides[2]) if sides else value
    if kind == "time":
        return _duration(element.attrib[f"{_OFFICE}time-value"])
    if kind == "date":
        return _date(element.attrib[f"{_OFFICE}date-value"])
    if kind == "boolean":
        return element.attrib[f"{_OFFICE}boolean-value"]
    if kind is None and not shown and element.get(f"{_TABLE}formula"):
        is_calculated = element.find(f"{_TEXT}p") is not None
        return "" if is_calculated else "=(a formula that was never calculated)"
    return shown


def _duration(text: str) -> Cell:
    if not (parts := _DURATION.fullmatch(text)):
        return text
    days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
    return duration((days + (hours + minutes / 60 + seconds / 3600) / 24) * (-1 if parts[1] else 1))


def _date(text: str) -> Cell:
    if not text.startswith(("1899", "190")):
        return text
    days = (datetime.datetime.fromisoformat(text[:26]) - _EPOCH) / datetime.timedelta(1)
    return duration(days) if days < LONGEST_CLOCK_DAYS else text
