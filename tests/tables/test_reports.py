"""Life data as reports and lab books give them: each reads rightly, asks, or warns."""

import pytest
from life_tables import INF, PLAIN, advice, beside, lines, read, rows

from wearout.jobs import InputError

FAILURES = PLAIN[:3]
TIMES = "Hours / 120 / 340 / 510 / 1000 / 1000"
UNITS = "DUT,TTF (h) / 1,120 / 2,340 / 3,510"
READ_POINTS = [(168, 500, 3), (500, 1000, 5), (1000, INF, 69)]
LOG = [(168, 500, 1), (500, 1000, 1), (1000, INF, 1)]


def points(headings, row="{t},{n},{f}"):
    counts = ((168, 77, 0, 0), (500, 77, 3, 3), (1000, 74, 5, 8))
    body = (row.format(t=t, n=n, f=f, p=n - f, c=c) for t, n, f, c in counts)
    return " / ".join([headings, *body])


@pytest.fixture
def table(write):
    return lambda text: write(lines(text), ".csv")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (points("time,n.risk,n.event"), READ_POINTS),
        (points("Hours,N at risk,N failed"), READ_POINTS),
        (points("Hours,Qty In,Qty Out", "{t},{n},{p}"), READ_POINTS),
        (points("Hours,OK,NG", "{t},{p},{f}"), READ_POINTS),
        (points("Hours,Start qty,Fails,End qty", "{t},{n},{f},{p}"), READ_POINTS),
        (points("Hours,SS,New failures,Total failures", "{t},{n},{f},{c}"), READ_POINTS),
        (points("Hours,SS,Fails,Passed,Removed", "{t},{n},{f},{p},0"), READ_POINTS),
        (points("Hours,Device hours,SS,Fails", "{t},{t}00,{n},{f}"), READ_POINTS),
        (points("Read point,SS,Fails / Initial,77,0", "T{t},{n},{f}"), READ_POINTS),
        ("Lot,1000h,500h,168h / A,5/74,3/77,0/77", READ_POINTS),
        ("1000 (h),500 (h),168 (h),Lot / 5/74,3/77,0/77,A", READ_POINTS),
        ("168h,500h,1000h / 0/77,3/77,5/74", READ_POINTS),
        ("Hours,Lot A,Lot B / 168,0/40,0/37 / 500,1/40,2/37 / 1000,2/39,3/35", READ_POINTS),
        (
            "Hours,SS,Fails,Lost / 168,77,1,2 / 500,77,0,0",
            [(0, 168, 1), (168, INF, 2), (500, INF, 74)],
        ),
        ("Socket,1000h,500h,168h / 1,,F,P / 2,F,P,P / 3,P,P,P", LOG),
        ("Hours,DUT1,DUT2,DUT3 / 168,P,P,P / 500,F,P,P / 1000,,F,P", LOG),
        ("DUT,Last OK,Hours,Status / 1,168,500,F / 2,500,1000,F / 3,1000,1000,S", LOG),
        ("Hours,Status,Count of Serial / 120,F,1 / 340,F,1 / 510,F,1 / 1000,S,2", PLAIN),
        ("Failed at,Still OK at / 120,1000 / 340,1000 / 510,", PLAIN),
        ("Time / 120 / 340 / 510 / \u22651000 / >1000", PLAIN),
        ("Time / 5d 0h / 14d 4h / 509h 60min", FAILURES),
        ("Time,Scale / 5,d / 20400,min / 510,h", FAILURES),
        ("Hours,Y / 120,1 / 340,7 / 510,2", FAILURES),
        *((text, PLAIN) for text in beside("Left", "1|0|1|0|0")),
        (beside("168h", "3|1|4|1|5")[1], PLAIN),
        (f"{UNITS} / Eta,364 / Beta,2.1 / B10,125 / Spec,1000", FAILURES),
        (f"{UNITS} / Moyenne,323.3", FAILURES),
        (UNITS.replace("1,120", "Average,323.3 / 1,120"), FAILURES),
        ("TTF / 120 / 340 / 510 /  / 970", FAILURES),
        ("Lot,DUT,Hours / A,1,120 / A,2,340 / A,Average,230 / B,1,510", FAILURES),
        ("Lot,DUT,Hours / A,1,120 / A,2,340 / A,3,510 / A,Eta,364 / A,Failures,3", FAILURES),
        ("Failure no.,Hours / 1,120 / 2,340 / 3,510", FAILURES),
        ("Failures: 120, 340, 510 / Suspensions: 1000, 1000", PLAIN),
    ],
)
def test_layouts(text, expected, table):
    assert rows(read(table(text))) == expected


@pytest.mark.parametrize(
    ("text", "start", "expected"),
    [
        (beside("Comment", "|||DNF|DNF", TIMES)[1], "--status-column Comment", PLAIN),
        (beside("Hard bin", "5|7|5|1|1", TIMES)[1], "--status-column 'Hard bin'", PLAIN),
        (beside("Site", "M1|M2|via||", TIMES)[1], "--status-column Site", PLAIN),
        (beside("Final test", "F|F|F|P|P", TIMES)[1], "--status-column 'Final", PLAIN),
        (beside("Exclude", "|||x|x")[1], "--where", FAILURES),
        (points("Hours,n,r"), "--size-column", READ_POINTS),
        (points("Hours,In,Out", "{t},{n},{p}"), "--size-column", READ_POINTS),
        (points("Hours,SS,Fails") + " / 2000,69,", "--skip-lines", READ_POINTS),
        (points("Hours,SS,Fails,Temp", "{t},{n},{f},125.{f}"), "--ignore", READ_POINTS),
        (points("Hours,SS,Fails,Visual fails", "{t},{n},{f},1"), "--ignore", READ_POINTS),
        (
            "Duration,Cumulative hours,SS,Fails / 168,168,77,0 / 332,500,77,3 / 500,1000,74,5",
            "--time-column 'Cum",
            READ_POINTS,
        ),
        ("Duration,Hours to fail / 900,120 / 900,340 / 900,510", "--time-column 'Hours", FAILURES),
        (
            "Board,Socket,Hours,Result / 1,1,168,P / 1,1,500,F / 2,1,168,P / 2,1,500,P / "
            "2,1,1000,F / 2,2,168,P / 2,2,500,P / 2,2,1000,P",
            "--serial-column",
            LOG,
        ),
        ("DUT,168h,500h,1000h / 1,0,1,1 / 2,0,0,1 / 3,0,0,0", "--failed-code 1", LOG),
        ("Hours,Status,, / 120,F,3,F / 340,F,5,F / 510,F,,", "--time-column", FAILURES),
        (
            "Hours,Status,Censor type / 120,F,Left / 1000,S,Right",
            "--status-column 'Censor",
            [(0, 120, 1), (1000, INF, 1)],
        ),
        ("Time,Status / DOA,F / 120,F / 340,F / 510,F", "--skip-lines", FAILURES),
        ("Time / 120 / 340 / 9.91E+37 / 510", "--skip-lines", FAILURES),
    ],
)
def test_questions_and_their_answers(text, start, expected, table):
    with pytest.raises(InputError) as question:
        read(path := table(text))
    answer = start if start[-1].isdigit() else advice(question.value, start)
    assert rows(read(path, answer)) == expected


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("DUT,Hours,Status / 1,120,F / 2,340,F / 3-77,1000,S", "several units"),
        ("Serial,Hours,Status / A,120,F / B,340,F / All others,1000,S", "several units"),
        ("Hours,Status / 120,F / 1000,Suspended (74 units)", "several units"),
        ("Hours,Min,Status / 1,30,F / 2,0,F / 3,15,S", "the rest of each time"),
        ("Time / 120 / 1000s / 510 / 1000s", "Give this one its own"),
        ("Time,Unit / 30,m / 2,h / 1,d", "30 m"),
        ("Start date,End date / 45292,45302 / 45292,45312", "Write them as dates"),
        ("Start time,End time / 08:00:00,10:00:00 / 08:00:00,12:30:00", "Write them as dates"),
        ("DUT,168h,500h / 1,,F / 2,F, / 3,,", "Write P for each pass"),
        ("DUT,Hours,Result / ,168,P / 1,500,F / 2,168,P / 2,500,P / 3,168,P / 3,500,F", "In a log"),
        ("Failure time,Suspension time,Suspension qty / 120,1000,74 / 340,,", "time,status,count"),
        ("Hours,Status / 120,Fail / 340,Fail (EOS - not counted) / 1000,Pass", "line 3"),
        ("Year,Failures / 2019,3 / 2020,5 / 2021,9", "--time-column"),
        ("Hours,Units (thousands) / 120,3 / 340,7", "counts in full"),
    ],
)
def test_what_only_the_file_can_settle(text, said, table):
    with pytest.raises(InputError, match=said):
        read(table(text))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"{TIMES} / 1000 / 1000", "4 units were read as failing at the longest time"),
        (f"77 units tested / {UNITS}", "sample size of 77"),
        (f"{UNITS} / The other 74 units survived the test", "speaks of survivors"),
        (f"{UNITS} / Control,1000", "line 5 is called 'Control'"),
        ("No. of joints,Hours / 4,120 / 9,340 / 6,510", "--count-column 'No. of joints'"),
        ("Hours,Units / 120,77 / 340,77", "77 in every row"),
        ("Age at start,Hours on test / 100,500 / 200,900", "add the two"),
        ("DUT,Failed at read point / 1,168 / 2,500", "Last pass"),
        ("DUT,168h,500h / 1,P,F / 2,, / 3,P,P", "(line 3): nothing was read"),
    ],
)
def test_warnings(text, said, table):
    assert said in " ".join(read(table(text)).warnings)
