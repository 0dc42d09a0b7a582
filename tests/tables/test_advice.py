"""Each question is answered in the message's own words, and must then give the right rows."""

import pytest
from life_tables import INF, PLAIN, advice, lines, read, rows

from wearout.jobs import InputError

FAILURES = [(120, 120, 1), (340, 340, 1), (510, 510, 1)]
TIMES = "Hours,{} / 120,{} / 340,{} / 510,{} / 1000,{} / 1000,{}".format
FIVE = [*FAILURES, (1000, 1000, 2)]
RISING = "Hours,Sample size,Failures / 168,77,1 / 500,77,2 / 1000,77,4"
ZERO_ONE = "Hours,Units,Failed / 168,77,0 / 500,77,1 / 1000,70,1"
DATES = "Start date,Failure date / 01/02/2024,03/02/2024 / 01/02/2024,05/02/2024"
SOCKETS = "Slot,Hours,Result / 1,168,P / 2,168,P / 3,168,P / 1,500,P / 2,500,F / 3,500,P"

CASES = [
    (
        TIMES("Mode", "open", "short", "open", "", ""),
        "--status-column Mode --survived-code=",
        PLAIN,
    ),
    (TIMES("Mode", "open", "", "open", "via", ""), "--status-column none", FIVE),
    (TIMES("Mode", "1", "2", "1", "0", "0"), "--status-column Mode --survived-code=", PLAIN),
    (
        TIMES("Comment", "", "via", "", "still running", "Test ended"),
        "--status-column Comment",
        PLAIN,
    ),
    (TIMES("Failure type", "open", "", "via", "", ""), "--status-column none", FIVE),
    (TIMES("Prior hours", 10, 0, 30, 0, 0), "--ignore", FIVE),
    (
        "Hours,Failed,Suspended / 24,2,0 / 48,1,5",
        "--read-points exact",
        [(24, 24, 2), (48, 48, 1), (48, INF, 5)],
    ),
    (
        "Hours,Belegung,Failures / 24,9,4 / 48,5,3",
        "--size-column",
        [(0, 24, 4), (24, 48, 3), (48, INF, 2)],
    ),
    (TIMES("kaputt", "F", "F", "F", "S", "S"), "--status-column kaputt", PLAIN),
    (TIMES("Status", "F", "F", "F", "", ""), "--survived-code empty", PLAIN),
    (TIMES("Status", "", "", "", "S", "S"), "--failed-code empty", PLAIN),
    (
        "time,status,Zahl / 120,F,1 / 1000,S,70",
        "--count-column Zahl",
        [(120, 120, 1), (1000, INF, 70)],
    ),
    ("time,status,Zahl / 120,F,1 / 1000,S,70", "--ignore Zahl", [(120, 120, 1), (1000, INF, 1)]),
    ("Freq,time / 800,120 / 800,340 / 800,510", "--ignore Freq", FAILURES),
    (
        "time,status,Sample size / 120,F,2 / 1000,S,7",
        "--count-column 'Sample size'",
        [(120, 120, 2), (1000, INF, 7)],
    ),
    (TIMES("N", 3, 1, 2, 5, 4), "--ignore N", FIVE),
    ("Time,Other hours / 120,1000 / 340,1000 / 510,", "--survivor-column 'Other hours'", PLAIN),
    (
        "ID,Failure time,Suspension time / 1,120,1000 / 2,340,1000 / 3,510,",
        "--survivor-column",
        PLAIN,
    ),
    (
        "Failures,Survivors / 120,65 / 340, / 510,",
        "--survivor-column",
        [(65, INF, 1), *FAILURES],
    ),
    ("T (C),t_BD (s) / 125,120 / 125,340 / 125,510", "--time-column", FAILURES),
    ("Time,Hours / 1,120 / 2,340 / 3,510", "--time-column Hours", FAILURES),
    (
        "start,end,status / 0,120,F / 0,340,F / 0,510,F / 0,1000,S / 0,1000,S",
        "--entry-column",
        PLAIN,
    ),
    (RISING, "--read-points new", [(0, 168, 1), (168, 500, 2), (500, 1000, 4), (1000, INF, 70)]),
    (
        RISING,
        "--read-points cumulative",
        [(0, 168, 1), (168, 500, 1), (500, 1000, 2), (1000, INF, 73)],
    ),
    (
        "Hours,Inspected,Failed / 400,39,3 / 1000,53,4",
        "--read-points separate",
        [(0, 400, 3), (0, 1000, 4), (400, INF, 36), (1000, INF, 49)],
    ),
    (
        ZERO_ONE,
        "--failures-column Failed",
        [(168, 500, 1), (500, 1000, 1), (500, INF, 6), (1000, INF, 69)],
    ),
    (
        "Hours,Cumulative failures / 168,2 / 500,5",
        "--sample-size N",
        [(0, 168, 2), (168, 500, 3), (500, INF, 72)],
    ),
    (
        "Hours,Failures / 168,0 / 500,3 / 1000,1",
        "--sample-size N",
        [(168, 500, 3), (500, 1000, 1), (1000, INF, 73)],
    ),
    (
        "Hours,Failures / 168,1 / 500,0 / 1000,1",
        "--sample-size N",
        [(0, 168, 1), (500, 1000, 1), (1000, INF, 75)],
    ),
    (DATES, "--date-order dmy", [(2, 2, 1), (4, 4, 1)]),
    (DATES, "--date-order mdy", [(60, 60, 1), (121, 121, 1)]),
    (SOCKETS, "--serial-column Slot", [(168, 500, 1), (500, INF, 2)]),
    ("DUT,Hours / 1,5 / 1,9 / 2,5 / 2,9 / 3,5 / 3,9", "--ignore DUT", [(5, 5, 3), (9, 9, 3)]),
    ("Hours,Cum % / 120,1 / 340,2 / 510,9", "--ignore", FAILURES),
    ("time / 120 / 340 / DOA / 510", "--skip-lines", FAILURES),
    ("7 / time / 120 / 340 / 510", "--skip-lines", FAILURES),
    ("time / 1 / 2 / 3 / 4 / 5 / 15", "--skip-lines", [(t, t, 1) for t in range(1, 6)]),
    ("time / 1 / 2 / 3 / 4 / 5 / 15", "--keep-lines", [(t, t, 1) for t in (*range(1, 6), 15)]),
    ("time\tstatus / 120\tF / 1.250\tS", "--decimal ,", [(120, 120, 1), (1250, INF, 1)]),
]


@pytest.mark.parametrize(("text", "start", "expected"), CASES)
def test_following_the_advice(text, start, expected, write):
    path = write(lines(text), ".csv")
    with pytest.raises(InputError) as question:
        read(path)
    assert rows(read(path, advice(question.value, start).replace("size N", "size 77"))) == expected


@pytest.mark.parametrize(
    ("text", "start", "expected"),
    [
        ("Oven temp,time / 125,120 / 150,7 / 125,340 / 125,510", "--where", FAILURES),
        (
            "Time,Number failed / 24,4 / 48,2",
            "--sample-size",
            [(0, 24, 4), (24, 48, 2), (48, INF, 71)],
        ),
        (
            "N,time / 1,5 / 2,6 / 3,7 / 4,8",
            "--count-column",
            [(4 + n, 4 + n, n) for n in range(1, 5)],
        ),
    ],
)
def test_following_a_warning(text, start, expected, write):
    path = write(lines(text), ".csv")
    cure = advice("; ".join(read(path).warnings), start).replace("size N", "size 77")
    assert rows(read(path, cure)) == expected


@pytest.mark.parametrize(
    ("codes", "arguments"),
    [
        (("F", "Fail", "failed", "S", "S"), "--failed-code F"),
        (("open", "short", "F", "Pass", "ok"), "--failed-code open --failed-code short"),
        (("open", "short", "via", "-", "-"), "--survived-code -"),
        (("T", "T", "T", "F", "F"), "--failed-code T"),
        (("S", "S", "S", "C", "C"), "--failed-code S"),
    ],
)
def test_codes_that_the_user_names(codes, arguments, write):
    assert rows(read(write(lines(TIMES("Status", *codes)), ".csv"), arguments)) == PLAIN


def test_a_status_in_doubt_is_asked_about(write):
    path = write(lines("time,status / 120,F / 340,F? / 510,F / 1000,S / 1000,S"), ".csv")
    with pytest.raises(InputError, match=r"line 3.*--failed-code"):
        read(path)
    assert rows(read(path, "--failed-code F?")) == PLAIN
