"""Every row is data, or is named as left out."""

import pytest
from life_tables import INF, PLAIN, lines, read, rows

from wearout.jobs import InputError

UNITS = "SN,time,status / a,120,F / b,340,F / c,510,F / d,1000,S / e,1000,S"
GROUPS = "time,status,count / 120,F,1 / 340,F,1 / 510,F,1 / 1000,S,2"
LIST = "Hours / 120 / 340 / 510 / 1000+ / 1000+"


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        (f"{UNITS} / Mean,594, / Std Dev,395.7, / Median,510,", "lines 7-9"),
        (f"{UNITS} /  / Average (h),594,", "line 8"),
        (f"{UNITS} / Mean of failures,323.3,", "line 7"),
        (f"{UNITS} / MTTF,1250,", "line 7"),
        (f"{UNITS} / ,2970,", "line 7"),
        (f"{UNITS} / ,594,", "line 7"),
        (f"{UNITS} / Somme,2970,", "line 7"),
        (f"{UNITS} / Total failures,3,", "line 7"),
        (f"{UNITS} / Count:,5,", "line 7"),
        (f"{GROUPS} / Total,,5", "line 6"),
        (f"{GROUPS} / ,,5", "line 6"),
        (f"{GROUPS} / ,TOTAL,5", "line 6"),
        (f"{GROUPS} / Total units tested: 5", "line 6"),
        (f"{LIST} / Average / 594", "lines 7-8"),
        (f"{LIST} / + means still running", "line 7"),
        (f"{UNITS} / * unit c was retested", "line 7"),
        (f"{UNITS} / Note: units 3, 4, 5 and 6 went to FA, see report 12", "line 7"),
        (f"{UNITS} / (1) Oven tripped at 300 h", "line 7"),
        (f"{GROUPS} / 1) Oven tripped at 300 h", "line 6"),
        (f"{GROUPS} /  / Operator,JS / Temp,125", "lines 7-8"),
        (f"{UNITS} /  / Approved", "line 8"),
        (f"{UNITS} / (5 rows affected)", "line 7"),
        (GROUPS.replace("340,F,1", "340,F,1 / #400,F,1"), "line 4"),
        (GROUPS.replace("340,F,1", "340,F,1 / # oven 2, from here, at 125"), "line 4"),
        (GROUPS.replace("340,F,1", "340,F,1 / time,status,count"), "line 4"),
        (GROUPS.replace("340,F,1", "340,F,1 / 400,F,0"), "line 4"),
        (UNITS.replace("b,340,F", "b,340,F / Subtotal,460,"), "line 4"),
        (UNITS.replace("a,120", "Total,2970, / a,120"), "line 2"),
        (f"Test:,HTOL / Duration,1000 h / Status,Final / Qty,5 /  / {UNITS}", "lines 1-4"),
        (f"Product,Oven,Volts / XC7,125,1.2 /  / {UNITS}", "lines 1-2"),
        (f"Time to failure / Lot 7; oven 2; 125 C / {GROUPS}", "lines 1-2"),
    ],
)
def test_rows_that_are_no_data(text, left_out, write):
    data = read(write(lines(text), ".csv"))
    assert rows(data) == PLAIN
    assert [out["lines"] for out in data.reading["left_out"]] == [left_out]


@pytest.mark.parametrize(
    "text",
    [
        UNITS.replace(" / a", " / #4471").replace(" / e", " / #4472-1"),
        "SN,time,status / #1,120,F / #2,340,F / # 3,510,F / #4,1000,S / #5,1000,S",
        "SN,time,status / J,120,F / K,340,F / L,510,F / M,1000,S / N,1000,S",
        "SN,time,status / MAX232-1,120,F / MAX 2,340,F / Sum3,510,F / Min,1000,S / x,1000,S",
        "SN,time,status / a,120,F / ,340,F / c,510,F / d,1000,S / ,1000,S",
        'SN,time,status,note / a,120,F,12" wafer / b,340,F,"open / '
        "c,510,F, / d,1000,S, / e,1000,S,",
        'SN,time,status / "a,120,F / b,340,F / c,510,F / d",1000,S / e,1000,S',
        'SN,time,status,note / a,120,F,"two / lines, 3" / '
        "b,340,F, / c,510,F, / d,1000,S, / e,1000,S,",
        'SN,"time / (h)",status / a,120,F / b,340,F / c,510,F / d,1000,S / e,1000,S',
        'SN,time,status / a,120,F / b,340," / c,510," / d,1000,S / e,","',
        "time,status,note / 120,F,open, see FA / 340,F, / 510,F, / 1000,S, / 1000,S,",
        "time,status / 120,F,oxide short / 340,F / 510,F / 1000,S / 1000,S",
        "# time status / 120 F / 340 F / 510 F / 1000 S / 1000 S",
        "Time (h) Status / 120 F / 340 F / 510 F / 1000 S / 1000 S",
        "Time to fail   Unit state / 120   F / 340   F / 510   F / 1000   S / 1000   S",
        "start   end   count / 120     120   1 / 340     340   1 / 510     510   1 / 1000          "
        "2",
        "Hours to fail;Unit state, final / 120;F / 340;F / 510;F / 1000;S / 1000;S",
        "Unit,Time to,Unit / no,failure,status / a,120,F / b,340,F / c,510,F / d,1000,S / e,1000,S",
        "> Surv(t, d) / [1]  120   340   510  1000+ / [5] 1000+",
        "Zeit;Art / 120;F / 340;F / 510;F / 1000;S / 1000;S",
        "Lot A / time,status / 120,F / 340,F /  / Lot B / time,status / 510,F / 1000,S / 1000,S",
    ],
)
def test_rows_that_are_data(text, write):
    assert rows(read(write(lines(text), ".csv"))) == PLAIN


def test_sections_become_a_column(write):
    path = write(lines("125 C / time / 120 / 340 / 510 / 1000+ / 1000+ / 150 C / 7 / 9"), ".csv")
    assert read(path).reading["pooled"] == ["section"]
    assert rows(read(path, "--where section=125")) == PLAIN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{UNITS} / f,,F", "line 7.*empty"),
        (f"{UNITS} /  / f,,F", "line 8.*empty"),
        (f"{UNITS} / f,DOA,F", "line 7.*DOA"),
        (f"{UNITS} / f,12O,F", "line 7.*12O"),
        (f"{UNITS} / f,#N/A,F", "line 7.*N/A"),
        (f"{GROUPS} / lost in the oven,F,1", "line 6"),
        (f"{UNITS} /  / time,count / 5,2", "line 8"),
        ("time,lot,note / 1,250,a,some note", "more cells"),
        ("T (C) / 125 / 150", "in C"),
    ],
)
def test_a_bad_row_is_never_taken_for_a_note(text, message, write):
    with pytest.raises(InputError, match=message):
        read(write(lines(text), ".csv"))


READ_OUT = [(0, 168, 1), (168, 500, 2), (500, 1000, 1), (1000, INF, 73)]
WITHDRAWN = [(0, 168, 1), (168, 500, 2), (168, INF, 6), (500, 1000, 1), (1000, INF, 67)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Read point (h),SS,Rej / 0,77,0 / 168,77,1 / 500,76,2 / 1000,74,1", READ_OUT),
        ("Hours,Sample size,Failures / 168,77,1 / 500,77,2 / 1000,77,1 / Total,77,4", READ_OUT),
        ("Hours,Sample size,Failures / 1000,74,1 / 168,77,1 / 500,76,2", READ_OUT),
        ("Hours,Sample size,Failures / 168,77,1 / 500,,2 / 1000,,1", READ_OUT),
        ("Hours,Qty,Cum. fails / 168,77,1 / 500,77,3 / 1000,77,4", READ_OUT),
        ("Hours,On test,Failed / 168,77,1 / 500,76,3 / 1000,74,4", READ_OUT),
        (
            "Hours,Qty,Fails,Cumulative fails,% failed / 168,77,1,1,1.3 / 500,76,2,3,3.9 / "
            "1000,74,1,4,5.2",
            READ_OUT,
        ),
        ("Hours,Result / 168,1/77 / 500,2/76 / 1000,1/74", READ_OUT),
        ("Readout,Rej/SS / 168 hrs,1 /77 / 500 hrs,2/76 / 1000 hrs,1/74", READ_OUT),
        ("Hours,SS/Rej / 168,77/1 / 500,76/2 / 1000,74/1", READ_OUT),
        ("Hours,Pass/Fail / 168,76/1 / 500,74/2 / 1000,73/1", READ_OUT),
        ("Hours,Passed / 168,76 of 77 / 500,74 of 76 / 1000,73 of 74", READ_OUT),
        ("Hours,Pass,Fail / 168,76,1 / 500,74,2 / 1000,73,1", READ_OUT),
        ("Hours,Failures,Survivors / 168,1,76 / 500,2,74 / 1000,1,73", READ_OUT),
        ("Hours,Tested,Passed,Failed / 168,77,76,1 / 500,76,74,2 / 1000,74,73,1", READ_OUT),
        ("Hours,Tested,Passed / 168,77,76 / 500,76,74 / 1000,74,73", READ_OUT),
        ("Hours,Units remaining / 0,77 / 168,76 / 500,74 / 1000,73", READ_OUT),
        ("Hours,Units,Failures / 168,76,1 / 500,74,2 / 1000,73,1", READ_OUT),
        ("Sample size: 77 / Hours,Rejects / 168,1 / 500,2 / 1000,1", READ_OUT),
        ("Hours,168,500,1000 / Sample size,77,76,74 / Failures,1,2,1", READ_OUT),
        ("Lot,168 h,500 h,1000 h / A,1/40,0/39,1/39 / B,0/37,2/37,0/35", READ_OUT),
        (
            "Lot,SS,168h,500h,1000h / A,40,1,0,1 / B,37,1,0,0 / Total,77,2,0,1",
            [(0, 168, 2), (500, 1000, 1), (1000, INF, 74)],
        ),
        (
            "Lot,Hours,Qty,Fails / A,168,40,1 / ,500,39,0 / ,1000,39,1 / B,168,37,0 / ,500,37,2 / "
            ",1000,35,0",
            READ_OUT,
        ),
        ("From,To,Failures,Sample size / 0,168,1,77 / 168,500,2,76 / 500,1000,1,74", READ_OUT),
        ("From,To,Failed,Suspended / 0,168,1,0 / 168,500,2,0 / 500,1000,1,73", READ_OUT),
        ("Interval (h),Count / 0-168,1 / 168-500,2 / 500 to 1000,1 / >1000,73", READ_OUT),
        ("Hours,Qty,Rejects / 168,77,1 / 500,70,2 / 1000,68,1", WITHDRAWN),
        ("Hours,Qty,Rejects,Removed / 168,77,1,6 / 500,70,2,- / 1000,68,1,", WITHDRAWN),
        ("Hours,Qty,Rejects,Pulled for FA / 168,77,1,6 / 500,77,2,0 / 1000,77,1,0", WITHDRAWN),
        ("Read point,Failed,Removed / 168,1,6 / 500,2,0 / 1000,1,67", WITHDRAWN),
    ],
)
def test_read_points(text, expected, write):
    assert rows(read(write(lines(text), ".csv"))) == expected


@pytest.mark.parametrize(
    "text",
    [
        "SN,Hours,Result / a,168,P / b,168,P / c,168,F / a,500,P / b,500,F / a,1000,P",
        "SN,Hours,Result / a,0,OK / a,168,OK / a,500,OK / a,1000,OK / b,0,OK / b,168,OK / "
        "b,500,NG / b,1000,NG / c,0,OK / c,168,NG / c,500,NG / c,1000,NG",
        "DUT,Hours,Result / 1,168,P / ,500,P / ,1000,P / 2,168,P / ,500,F / 3,168,F",
        "Lot,DUT,Hours,Result / A,1,168,P / A,1,500,P / A,1,1000,P / B,1,168,P / B,1,500,F / "
        "B,2,168,F",
        "Part,Hours,Vt,Result / a,168,.5,P / b,168,.6,P / c,168,.9,F / a,500,.5,P / b,500,.9,F / "
        "a,1000,.6,P",
        "DUT,168,500,1000 / 1,P,P,P / 2,P,F, / 3,F,-,-",
        "Serial,T168,T500,T1000 / a,Pass,Pass,Pass / b,Pass,Fail,Fail / c,Fail,,",
    ],
)
def test_a_log_of_read_outs(text, write):
    assert rows(read(write(lines(text), ".csv"))) == [(0, 168, 1), (168, 500, 1), (1000, INF, 1)]


def test_serials_that_repeat_without_being_a_log(write):
    data = read(
        write(lines("DUT,time,status / 1,120,F / 2,340,F / 3,1000,S / 1,510,F / 2,1000,S"), ".csv")
    )
    assert rows(data) == PLAIN and "serials repeat" in data.warnings[0]


def test_a_stated_sample_size_is_checked(write):
    assert (
        "sample size of 77"
        in read(write(lines(f"Sample size,77 /  / {UNITS}"), ".csv")).warnings[-1]
    )
