"""OpenDocument spreadsheets.

Read from their XML, because the libraries turn error cells into empty ones and pass over hiding.
"""

import datetime
import functools
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from ..cells import MAX_COLUMNS, MAX_ROWS, Cell, to_cell
from .excel import Tabs
from .sheet import Sheet, formatted

_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}"
    for part in ("office", "table", "text", "style")
)
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def ods_tabs(archive: zipfile.ZipFile) -> Tabs:
    root = ElementTree.fromstring(archive.read("content.xml"))
    hiding = {
        style.get(f"{_STYLE}name")
        for style in root.iter(f"{_STYLE}style")
        if any(part.get(f"{_TABLE}display") == "false" for part in style)
    }
    return {
        tab.get(f"{_TABLE}name", ""): (
            tab.get(f"{_TABLE}style-name") not in hiding,
            functools.partial(_fill, tab),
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


def _fill(tab: ElementTree.Element, sheet: Sheet) -> None:
    for element, columns in _spans(tab.iter(f"{_TABLE}table-column"), "columns", MAX_COLUMNS):
        sheet.hidden_columns.update(columns if _is_hidden(element) else ())
    for row, lines in _spans(tab.iter(f"{_TABLE}table-row"), "rows", MAX_ROWS):
        cells: list[Cell] = []
        for element, columns in _spans(iter(row), "columns", MAX_COLUMNS):
            if (cell := _cell(element)) != "":
                cells += [""] * (columns[0] - 1 - len(cells)) + [cell] * len(columns)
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
    if kind in ("float", "currency", "percentage"):
        suffix = re.sub(r"^[-\d.,\s]+", "", shown)
        style = "0%" if kind == "percentage" else f'0"{suffix}"'
        return formatted(float(element.attrib[f"{_OFFICE}value"]), style)
    if kind == "time" and (parts := _DURATION.fullmatch(element.attrib[f"{_OFFICE}time-value"])):
        days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
        span = datetime.timedelta(days, seconds, minutes=minutes, hours=hours)
        return to_cell(-span if parts[1] else span)
    if kind in ("date", "boolean"):
        return element.attrib[f"{_OFFICE}{kind}-value"]
    if kind is None and not shown and element.get(f"{_TABLE}formula"):
        is_calculated = element.find(f"{_TEXT}p") is not None
        return "" if is_calculated else "=(a formula that was never calculated)"
    return shown
