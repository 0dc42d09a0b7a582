import contextlib
import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wearout.inputs.life.read import read_life_data
from wearout.jobs import InputError

INF = np.inf
ROWS = [(12.5, 12.5, 1), (1250, 1250, 2), (3300, INF, 3)]


@pytest.fixture
def read(write):
    def rows_of(content, **options):
        data = read_life_data(
            write(content if isinstance(content, bytes) else content.encode(), ".csv"), options
        ).merged()
        return list(zip(data.start, data.end, data.count, strict=True))

    return rows_of


@pytest.mark.parametrize(
    "text",
    [
        "time,status,count\n12.5,F,1\n1250,F,2\n3300,S,3",
        "Lot 7, oven 2\n\nTime (h);Status;Qty;;\n12,5;failed;1;;\n;;;;\n1.250,0;Failed;2;;\n"
        "3 300;suspended;3;;\n",
        "sep=|\ntime|status|count\n12.5|F|1\n1,250.0|F|2\n3300|S|3\nTotal||6",
        "Number in State\tState F or S\tState End Time\tSubset ID\n1\tF\t12.5\ta\n2\tF\t1250\ta\n"
        "3\tS\t3300\ta",
        "Number in State,Last Inspected,State F or S,State End Time\n1,12.5,F,12.5\n"
        "2,1250,F,1250\n3,1250,S,3300",
        "Start,End,Frequency\n12.5,12.5,1\n1250,1250,2\n3300,*,3",
        '"","time1","time2","n"\n"1",12.5,12.5,1\n"2",1250,1250,2\n"3",3300,NA,3',
        '"time" "event" "n"\n"1" 12.5 TRUE 1\n"2" 1250 TRUE 2\n"3" 3300 FALSE 3',
        'hours,censored,freq,note\nh,,,\n"12,5",no,1,"a, b"\n1250,no,2,\n3300,yes,3,\n900,yes,0,',
        "time,status,count\n(h),-,[pcs]\n12.5,F,1\n1250,F,2\n3300,S,3",
        "12.5\n1250\n1250\n3300*\n3300*\n3300+",
        "12.5, 1250, 1250, 3300*, 3300*, 3300*",
        "Lebensdauer\n12.5 h\n1250 h\n1250 h\n>3300\n>3300\n3300 *",
        "12.5,F\n1250,F\n1250,F\n3300,S\n3300,S\n3300,S",
        "| time | status | count |\n|---|---|---|\n| 12.5 | F | 1 |\n| 1.25E+03 | f | 2 |\n"
        "| 3300 | C | 3.0 |",
        "# a comment, with time, in it\n#,time_h,status,count\n1,12.5,F,1\n2,1250,F,2\n3,3300,S,3",
    ],
)
def test_every_dialect_reads_as_the_clean_file(text, read):
    assert read(text) == ROWS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(encoding, read):
    assert (
        read(
            "Pr\u00fcfung\r\ntime,status,count\r\n12.5,F,1\r\n1250,F,2\r\n3300,S,3\r\n".encode(
                encoding
            )
        )
        == ROWS
    )


@pytest.mark.parametrize(
    ("text", "message", "cure"),
    [
        ("time,censor,freq\n12.5,0,1\n1250,0,2\n3300,1,3", "--failed-code", {"failed_code": 0}),
        ("time,status,n\n12.5,2,1\n1250,2.0,2\n3300,1,3", "--failed-code", {"failed_code": "2"}),
        ("time,status,n\n12.5,x,1\n1250,x,2\n3300,,3", "--failed-code", {"failed_code": "x"}),
        (
            "time,kaputt,n\n12.5,F,1\n1250,F,2\n3300,S,3",
            "--status-column",
            {"status_column": "kaputt"},
        ),
        (
            "time,hours,status,n\n1,12.5,F,1\n2,1250,F,2\n3,3300,S,3",
            "both",
            {"time_column": "hours"},
        ),
        (
            "Zeit;Art;Zahl\n12,5;F;1\n1250;F;2\n3300;S;3",
            "which column",
            {"time_column": "zeit", "status_column": "Art", "count_column": "3"},
        ),
        ("12,5\n1250\n1250\n3300*\n3300*\n3300*", "--decimal ,", {"decimal": ","}),
        ("time;status;n\n12,500;F;1\n1250;F;2\n3300;S;3", "line 2.*--decimal", {"decimal": ","}),
    ],
)
def test_ambiguous_files_ask_and_the_option_settles_it(text, message, cure, read):
    with pytest.raises(InputError, match=message):
        read(text)
    assert read(text, **cure) == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no times"),
        ("time,status\n", "no rows"),
        ("time\n5\n0", "line 3.*time zero"),
        ("time\n5\n-2", "line 3.*negative"),
        ("time\n5\nnan", "line 3.*plain number"),
        ("time\n5\n1e999", "line 3"),
        ("time\n5\n10\u00b3", "line 3"),
        ("time\n5 h\n3 km", "one unit"),
        ("time\n5 h\n3 d\n7", "line 4.*its own"),
        ("time,status\n5,F\n,F", "line 3.*empty"),
        ("time,status\n5,F\n6,", "line 3.*Write F"),
        ("time,status\n5*,F", "marks a survivor"),
        ("time,status\n12,5,F", "more cells"),
        ("time,count\n5,1.5", "whole number"),
        ("time,failed\n5,F\n6,F", "--failed-code"),
        ("start,end\n9,5", "before the start"),
        ("start,end,status\n2,5,S", "one time"),
        ("10 1\n20 0\n30 1", "which column"),
        ("time\n1.5\n2,5\n", "line 3"),
        (b"\xd0\xcf\x11\xe0abc", "Save it as .xlsx"),
        (b"PK\x03\x04broken", "not a readable workbook"),
    ],
)
def test_bad_files_name_the_place(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text)


def test_left_censoring_units_and_serials(write):
    data = read_life_data(write("SN,Time [hrs],State\nA1,5,L\nA2,7,F\nA3,0,S", ".csv"))
    assert (data.start.tolist(), data.end.tolist()) == ([0, 7], [5, 7])
    assert (data.time_unit, data.serials, data.lines) == ("h", ["A1", "A2"], [2, 3])
    assert "time 0" in data.warnings[0]


def test_workbooks(tmp_path, read):
    def saved(*sheets):
        book = openpyxl.Workbook()
        book.active.append(["Notes on the test"])
        for number, rows in enumerate(sheets):
            sheet = book.create_sheet(f"lot{number}")
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "b.xlsx")
        return (tmp_path / "b.xlsx").read_bytes()

    table = [
        ["Oven 2"],
        [],
        [None, "Time", "Status", "Count"],
        [None, 12.5, "F", 1],
        [None, "1250", "F", 2],
        [None, 3300, "S", 3],
    ]
    assert read(saved(table)) == read(saved([["time"], [1]], table), sheet="lot1") == ROWS
    with pytest.raises(InputError, match="--sheet"):
        read(saved(table, table))
    for cell in (datetime.date(2020, 1, 2), "=A2*2"):
        with pytest.raises(InputError, match="line 3"):
            read(saved([["start", "end"], [1, 2], [1, cell]]))


@given(
    st.lists(
        st.tuples(st.floats(1e-12, 1e12), st.booleans(), st.integers(1, 10**6)),
        min_size=1,
        max_size=20,
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")]),
)
def test_round_trip(write, rows, dialect):
    separator, mark = dialect
    lines = [
        ("time", "status", "count"),
        *((f"{t:.17e}".replace(".", mark), "SF"[f], str(n)) for t, f, n in rows),
    ]
    data = read_life_data(write("\n".join(map(separator.join, lines)), ".csv"))
    assert list(zip(data.start, data.exact, data.count, strict=True)) == rows


@settings(max_examples=400)
@given(
    st.lists(
        st.sampled_from(["time", "start", "end", "status", "n", *',;\t\n\n"*. 01FS-e#']),
        max_size=25,
    )
)
def test_any_text_gives_sound_rows_or_a_message(read, parts):
    with contextlib.suppress(InputError):
        assert all(
            0 <= start <= end and end > 0 and count >= 1
            for start, end, count in read("".join(parts))
        )


def test_entry_ages_and_modes_keep_rows_apart(write):
    path = write("time,status,entry,why\n5,F,1,a\n5,F,1,a\n5,F,1,b\n5,F,0,\n9,S,2,a", ".csv")
    rows = read_life_data(path, {"mode_column": "why"}).merged()
    assert (rows.entry.tolist(), rows.count.tolist()) == ([0, 1, 1, 2], [1, 2, 1, 1])
    assert rows.mode.tolist() == ["", "a", "b", ""]
    plain = read_life_data(path, {"entry_column": "none"})
    assert plain.entry is plain.mode is None
    assert len({rows.fingerprint, plain.fingerprint, read_life_data(path).fingerprint}) == 3
