"""Every column is used, named as unused, or asked about."""

import pytest
from life_tables import INF, PLAIN, beside, lines, read, rows

from wearout.inputs.life.read import read_life_data
from wearout.jobs import InputError

HARMLESS = [
    ("Freq (MHz)", "800|800|800|800|800"),
    ("Frequency", "2.4|2.4|2.4|2.4|2.4"),
    ("Freq", "800 MHz|800 MHz|800 MHz|800 MHz|800 MHz"),
    ("Weight (g)", "2|3|5|2|4"),
    ("Weight", "2.1|3.2|5.5|2.7|4.1"),
    ("Pin count", "64|64|64|64|64"),
    ("No.", "1|2|3|4|5"),
    ("#", "1|2|3|4|5"),
    ("Entry", "1|2|3|4|5"),
    ("Entry no", "7|3|9|1|2"),
    ("Entry date", "2024-01-01|2024-01-01|2024-01-02|2024-01-03|2024-01-03"),
    ("Part number", "4471|4471|4471|4471|4471"),
    ("Socket", "2|3|5|67|12"),
    ("Bin", "5|7|5|1|1"),
    ("Number of retests", "1|2|1|0|0"),
    ("Start time", "08:00|08:05|08:10|08:15|08:20"),
    ("Start date", "2024-01-01|2024-01-01|2024-01-01|2024-01-01|2024-01-01"),
    ("Failure date", "2024-01-06|2024-01-15|2024-01-22||"),
    ("Timestamp", "2024-01-06 10:00|2024-01-15 11:00|2024-01-22 12:00|2024-02-01 1:00|x"),
    ("Bake time (h)", "24|24|24|24|24"),
    ("Planned hours", "1000|1000|1000|1000|1000"),
    ("Censor time", "1000|1000|1000|1000|1000"),
    ("Burn-in hours", "48|48|48|48|48"),
    ("Rise time (ns)", "1.5|1.7|1.2|1.1|1.9"),
    ("Lower limit", "1|1|1|1|1"),
    ("Upper spec", "9|9|9|9|9"),
    ("T (C)", "125|125|125|125|125"),
    ("T", "125C|125C|125C|125C|125C"),
    ("Condition", "HTOL|HTOL|HTOL|HTOL|HTOL"),
    ("Result", "0.51|0.77|0.62|0.11|0.12"),
    ("FA result", "oxide|via|pending||"),
    ("FA status", "done|open|open||"),
    ("State", "TX|CA|CA|NY|TX"),
    ("Failure", "open|short|open||"),
    ("Failure mode", "open|short|||"),
    ("Failing pin", "3|17|3||"),
    ("Failed bits", "3|170|31|0|0"),
    ("Fail code", "3|17|3|0|0"),
    ("Cumulative failures", "1|2|3|3|3"),
    ("Sample size", "5|5|5|5|5"),
    ("At risk", "5|4|3|2|2"),
    ("Median rank", "0.13|0.31|0.5||"),
    ("Retested", "Y|N|N|N|Y"),
    ("Units", "pcs|pcs|pcs|pcs|pcs"),
    ("Device", "XC7|XC7|XC7|XC7|XC7"),
    ("Sample", "A|B|A|B|A"),
    ("Unit", "A|C|D|F|H"),
    ("Operator", "Max|Min|Max|Al|Max"),
    ("Engineer", "Max|Max|Max|Max|Max"),
    ("Fail temp", "125|125|125|125|125"),
    ("Pre-test result", "Pass|Pass|Pass|Pass|Pass"),
    ("Spare", "||||"),
    ("Corner", "min|max|typ|min|max"),
    ("Date code", "12/23|12/23|14/23|14/23|14/23"),
    ("Notes", 'total loss|"see FA, p. 3"|mean shift|all good|max temp hit'),
    ("Vt at 168h", "0.51|0.77|0.62|0.11|0.12"),
    ("Year", "2024|2024|2023|2024|2023"),
    ("", "a|b|c|d|e"),
]


@pytest.mark.parametrize(("heading", "cells"), HARMLESS)
def test_a_harmless_column_is_named_and_changes_nothing(heading, cells, write):
    for text in beside(heading, cells):
        data = read(write(lines(text), ".csv"))
        assert rows(data) == PLAIN
        named = [*data.reading["unused"], *data.reading["used"].values()]
        assert heading in named or (not heading and any("column" in name for name in named))


@pytest.mark.parametrize(
    "heading",
    [
        *("No. of parts", "# of units", "#Units", "Number of devices", "Qty (pcs)", "Qty.", "pcs"),
        *("Parts", "Part count", "DUTs", "NumUnits", "n_units", "Samples", "Number", "Weight"),
        *("Count of boards", "Unit count", "Anzahl", "Frequency", "Quantity of parts"),
    ],
)
def test_counts(heading, write):
    text = f"time,status,{heading} / 120,F,1 / 340,F,1 / 510,F,1 / 1000,S,2"
    assert rows(read(write(lines(text), ".csv"))) == PLAIN


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("P/F", "F|F|F|P|P"),
        ("Judgement", "NG|NG|NG|OK|OK"),
        ("Test Result", "FAIL|Fail|fail (open)|PASS|Pass"),
        ("Status", "Reject|Reject|Reject|Good|Removed"),
        ("Censoring", "Exact|Exact|Exact|Right|Right"),
        ("Failed?", "Yes|Yes|Yes|No|No"),
        ("Passed", "N|N|N|Y|Y"),
        ('"Status (1=failed, 0=censored)"', "1|1|1|0|0"),
        ("Censored (1=yes)", "0|0|0|1|1"),
        ("Failure mechanism", "TDDB|EM|TDDB|no failure|Censored"),
        ("Cause", "open|short|open|none|None"),
        ("Mode", "S|C|S|still running|survived"),
    ],
)
def test_statuses(heading, cells, write):
    for text in beside(heading, cells, "Hours / 120 / 340 / 510 / 1000 / 1000"):
        assert rows(read(write(lines(text), ".csv"))) == PLAIN


@pytest.mark.parametrize(
    "text",
    [
        "Failures,Suspensions / 120,1000 / 340,1000 / 510,",
        "failures,right_censored / 120,1000 / 340,1000 / 510,",
        "Failed (h),Survived (h) / 120,1000 / 340,1000 / 510,",
        "Survival time,Failure time / 1000,120 / 1000,340 / ,510",
        "TTF,Censored at / 120,1000 / 340,1000 / 510,",
        "Hours to failure,Runouts / 120,1000 / 340,1000 / 510,",
        "SN,Fail time,Removal time / a,120, / b,,1000 / c,340, / d,510, / e,,1000",
        "SN,Fail time,Status,Censor time / a,120,F, / b,,S,1000 / c,340,F, / d,510,F, / e,,S,1000",
        "SN,Failure time,Test time / a,120,1000 / b,-,1000 / c,340,900 / d,510,1000 / e,,1000",
        "Failures / 120 / 340 / 510 / Survivors / 1000 / 1000",
        "Failure times: / 120 / 340 / 510 /  / Suspension times: / 1000 / 1000",
        "Hours / Failed / 120 / 340 / 510 / Suspended / 1000 / 1000",
        "Failures,120,340,510 / Suspensions,1000,1000",
        "Time,120,340,510,1000,1000 / Status,F,F,F,S,S",
        "Time,Failed,Suspended / 120,1,0 / 340,1,0 / 510,1,0 / 1000,0,2",
    ],
)
def test_failures_and_survivors_listed_apart(text, write):
    assert rows(read(write(lines(text), ".csv"))) == PLAIN


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Time (h) / 120 / 20400 min / 510 / 1000+ / 1000 h+", "h"),
        ("time / 5 d / 340 hrs / 1836000 s / >1000 h / 1000h*", "h"),
        ("Time,Units,State / 5,days,F / 340,h,F / 510,Hours,F / 60000,min,S / 1000,h,S", "h"),
        ("UoM,Time,State / min,120,F / min,340,F / min,510,F / min,1000,S / min,1000,S", "min"),
        ("Time,,State / 5,d,F / 340,h,F / 510,h,F / 1000,h,S / 1000,h,S", "h"),
        ("time,state / 120:00:00,F / 340:00:00,F / 510:00:00,F / 1000:00:00,S / 1000:00:00,S", "h"),
        ("Time unit,min /  / Time / 120 / 340 / 510 / 1000+ / 1000+", "min"),
        ("Time / 120 / 340 / 510 / 1000+ / 1000+ /  / All times in days.", "d"),
        ("t/s / 120 / 340 / 510 / 1000+ / 1000+", "s"),
        ("TTF_hrs / 120 / 340 / 510 / 1000+ / 1000+", "h"),
        ("Time, h / 120,0 / 340,0 / 510,0 / 1000,0+ / 1000,0+", "h"),
        ("Time to failure in weeks / 120 / 340 / 510 / 1000+ / 1000+", "weeks"),
        ("Life (h) at 125 C / 120 / 340 / 510 / 1000+ / 1000+", "h"),
        ("Start (d),End (h) / 5,120 / 340 h,340 / 21.25,510 / 1000 h, / 1000 h,", "h"),
        ("Failure time (h),Suspension time (min) / 120,60000 / 340,60000 / 510,", "h"),
        (
            "In,Start date,Failure date,Last seen,Suspension date / a,2024-01-01,2024-04-30,, / "
            "b,2024-01-01,2024-12-06,, / c,1 Jan 2024,25 May 2025,, / d,01.01.2024,,,27.09.2026 / "
            "e,1/1/2024,,,9/27/2026",
            "d",
        ),
        (
            "Start,End,Status / 2024-01-01 08:00,2024-01-06 08:00,F / "
            "2024-01-01 08:00,2024-01-15 12:00,F / 2024-01-01 08:00,1/22/2024 2:00 PM,F / "
            "2024-01-01T08:00,2024-02-12T00:00,S / 2024-01-01 08:00,2024-02-12 01:00+01:00,S",
            "h",
        ),
    ],
)
def test_units(text, unit, write):
    data = read(write(lines(text), ".csv"))
    assert (rows(data), data.time_unit) == (PLAIN, unit)


@pytest.mark.parametrize("heading", ["Time (fortnights)", "Hours (x100)"])
def test_an_unknown_unit_is_named(heading, write):
    data = read(write(lines(f"{heading} / 3 / 5"), ".csv"))
    assert data.time_unit is None and heading in data.warnings[0]


@pytest.mark.parametrize(
    "heading", ["entry", "Entry age (h)", "Age at start", "Hours at install", "Left truncation"]
)
def test_entry_ages(heading, write):
    for text in beside(heading, "100|0|200|50|"):
        data = read(write(lines(text), ".csv"))
        assert rows(data)[:3] == PLAIN[:3] and data.entry.tolist() == [100, 0, 200, 50, 0]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Oven", "1|2|1|2|1"),
        ("Vstress", "1.2|1.2|1.4|1.4|1.4"),
        ("Lot ID", "A1|A1|A1|B7|B7"),
        ("Leg", "1||2||"),
        ("Condition", "125C|150C|125C|150C|150C"),
        ("Bias (V)", "1|2|3|4|5"),
        ("Ofen", "links|links|rechts|rechts|rechts"),
    ],
)
def test_groups_are_never_pooled_in_silence(heading, cells, write):
    for text in beside(heading, cells):
        data = read(write(lines(text), ".csv"))
        assert rows(data) == PLAIN and data.reading["pooled"] == [heading]
        assert any(heading in warning and "--where" in warning for warning in data.warnings)


LEGS = (
    "Lot,Temp (C),time,status / A,125,120,F / ,125.0,340,F / ,125,510,F / B,125,1000,S / "
    ",125,1000,S / ,150,7,F / C,175,8,F / ,175,9,S / ,175,9,S"
)


@pytest.mark.parametrize(
    "where",
    [
        "temp=125",
        "Temp (C) = 125C",
        "temp=257F",
        "2<150",
        ["temp!=150", "lot=a,b"],
        ["lot=A", "lot=B", "temp<=125"],
        {"temp": 125},
    ],
)
def test_where(where, write):
    data = read_life_data(write(lines(LEGS), ".csv"), {"where": where})
    assert rows(data) == PLAIN and data.reading["left_out"][0]["lines"] == "lines 7-10"


@pytest.mark.parametrize(
    ("where", "message"),
    [("temp=85", "holds '125'"), ("tmp=125", "Did you mean"), ("temp", "a column and a value")],
)
def test_where_mistakes(where, message, write):
    with pytest.raises(InputError, match=message):
        read_life_data(write(lines(LEGS), ".csv"), {"where": where})


def test_other_columns_travel_with_the_rows(write):
    text = (
        "Oven (F),Bias,Lot,Hours,Sample size,Rejects / 257,1200 mV,A,168,10,1 / "
        "257,1200 mV,A,500,9,0 / 302,1.4 V,B,168,10,2 / Total,,,,,3"
    )
    data = read_life_data(write(lines(text), ".csv"), modelled=["oven", "bias"])
    found = zip(data.end, data.count, data.others.numbers("oven", "C"), strict=True)
    assert sorted(found) == [(168, 1, 125), (168, 2, 150), (INF, 8, 150), (INF, 9, 125)]
    assert data.others.numbers("bias", "V").tolist() == [1.2, 1.2, 1.4, 1.4]
    assert (data.others.headings, data.others.unit("oven").name) == (
        ["Oven (F)", "Bias", "Lot"],
        "F",
    )
    assert data.others.texts("lot") == ["A", "A", "B", "B"]
    assert data.reading["unused"] == data.reading["pooled"] == ["Lot"]
