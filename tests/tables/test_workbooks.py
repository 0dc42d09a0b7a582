"""One table in .xlsx, .xls and .ods, with what a spreadsheet can hide."""

import datetime
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlwt
from life_tables import INF, PLAIN, read, rows

from wearout.inputs.life.read import read_life_data
from wearout.jobs import InputError

TABLE = [
    ["Oven", "Time", "Status"],
    ["A", datetime.timedelta(hours=120), "F"],
    [None, datetime.timedelta(hours=340), "F"],
    [None, datetime.timedelta(hours=7), "F"],
    ["B", datetime.timedelta(hours=510), "F"],
    ["B", datetime.timedelta(hours=1000), "S"],
    ["B", datetime.timedelta(hours=1000), "S"],
]
"""Oven A is merged over three rows, of which the last is hidden."""


def xlsx(path, table):
    book = openpyxl.Workbook()
    for row in table:
        book.active.append(row)
    book.active.merge_cells("A2:A4")
    book.active.row_dimensions[4].hidden = True
    book.save(path)


def xls(path, table):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for r, row in enumerate(table):
        for c, value in enumerate(row):
            if isinstance(value, datetime.timedelta):
                sheet.write(r, c, value / datetime.timedelta(1), xlwt.easyxf("", "[h]:mm:ss"))
            elif value == "#N/A":
                sheet.row(r).set_cell_error(c, "#N/A!")
            elif c or r not in (1, 2, 3):
                sheet.write(r, c, value)
    sheet.write_merge(1, 3, 0, 0, "A")
    sheet.row(3).hidden = True
    book.save(path)


def ods(path, table):
    def cell(value):
        if isinstance(value, datetime.timedelta):
            hours = value // datetime.timedelta(hours=1)
            return (
                f'<table:table-cell office:value-type="time" office:time-value="PT{hours}H00M00S"/>'
            )
        span = ' table:number-rows-spanned="3"' * (value == "A")
        text = f"<table:table-cell{span}><text:p>{value}</text:p></table:table-cell>"
        return text if value else "<table:covered-table-cell/>"

    filler = '<table:table-cell table:number-columns-repeated="16000"/>'
    body = "".join(
        f'<table:table-row table:visibility="{"filter" if r == 3 else "visible"}">'
        f"{''.join(map(cell, row))}{filler}</table:table-row>"
        for r, row in enumerate(table)
    )
    body += f'<table:table-row table:number-rows-repeated="1048000">{filler}</table:table-row>'
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "content.xml",
            f'<office:document-content {names}><table:table table:name="Sheet">{body}'
            "</table:table></office:document-content>",
        )


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_durations_merged_cells_hidden_rows_and_errors(save, tmp_path):
    save(path := tmp_path / f"book.{save.__name__}", TABLE)
    data = read(path)
    assert (rows(data), data.time_unit) == (PLAIN, "h")
    assert "1 row was left out (line 4): hidden" in data.warnings[0]
    assert read(path, "--with-hidden --where oven=A").start.tolist() == [120, 340, 7]
    save(path, [*TABLE, ["B", "#N/A", "F"]])
    with pytest.raises(InputError, match=r"line 8.*#N/A"):
        read(path)


def test_formulas_that_gave_nothing_are_empty(tmp_path):
    book = openpyxl.Workbook()
    for row in (["start", "end"], [1, 2], [3, '=""'], ['=""', '=""']):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx") as old,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new,
    ):
        for name in old.namelist():  # as Excel saves them once it has calculated
            new.writestr(name, old.read(name).replace(b'"><f>', b'" t="str"><f>'))
    data = read(tmp_path / "b.xlsx")
    assert (data.failures, data.survivors) == (1, 1)
    with pytest.raises(InputError, match=r"line 3.*let it calculate"):
        read(tmp_path / "a.xlsx")


def test_formats_far_columns_and_other_sheets(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (["Time"], [5], [340], [510], [1000], [1000]):
        sheet.append(row)
    for line, shown in zip(range(2, 7), ('0" d"', '0" h"', '0" h"', '0" h"', '0" h"'), strict=True):
        sheet.cell(line, 1).number_format = shown
    sheet.cell(2, 1200, "far")
    book.create_sheet("old").sheet_state = "hidden"
    book.create_sheet("costs").append(["oven", 1200])
    book.save(tmp_path / "a.xlsx")
    data = read(tmp_path / "a.xlsx")
    assert data.start.tolist() == [120, 340, 510, 1000, 1000]
    assert all(said in " ".join(data.warnings) for said in ("limit of 1,000", "'old'", "'costs'"))


def test_text_among_numbers_may_have_a_thousands_point():
    with pytest.raises(InputError, match="--decimal"):
        read_life_data({"time": [120, 340, "1.250"]})


def test_a_data_frame_of_dates_or_durations():
    spans = pd.to_timedelta([120, 340, 510, 1000, 1000], "h")
    frame = pd.DataFrame({"time": spans, "status": pd.Categorical(list("FFFSS")), "bin": pd.NA})
    assert rows(read_life_data(frame)) == PLAIN
    began = pd.Timestamp("2024-01-01")
    frame = frame.drop(columns="time").assign(start=began, end=began + spans)
    assert rows(read_life_data(frame)) == PLAIN


@pytest.fixture(params=["xlsx", "xls", "ods"])
def saved(request):
    """Synthetic sheets, calculated and saved by LibreOffice Calc."""
    return Path(__file__).parent / "files" / f"calc.{request.param}"


@pytest.mark.parametrize("sheet", ["durations", "units", "marks", "booleans", "blanks", "dates"])
def test_what_a_real_spreadsheet_saves(saved, sheet):
    assert rows(read(saved, f"--sheet {sheet}")) == PLAIN


def test_what_only_a_spreadsheet_shows(saved):
    assert read(saved, "--sheet struck").warnings[0].endswith("--skip-lines 7")
    assert rows(read(saved, "--sheet merged")) == [(0, 168, 2), (168, 500, 1), (500, INF, 74)]
    with pytest.raises(InputError, match="as a spreadsheet makes of cells such as 1/77"):
        read(saved, "--sheet mangled")
    if saved.suffix != ".xls":  # whose formulas xlrd does not give
        assert rows(read(saved, "--sheet statistics")) == PLAIN[:3]
        assert read(saved, "--sheet statistics --keep-lines 5").failures == 4
