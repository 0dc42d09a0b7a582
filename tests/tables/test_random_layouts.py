"""One set of lives, written in a random layout, comes back the same or draws a question."""

import collections
import csv
import io

import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st
from life_tables import INF, read

from wearout.jobs import InputError

READ_POINTS = (24, 168, 500, 1000, 2000)
WORDS = [("F", "S"), ("F", "P"), ("NG", "OK"), ("Failed", "Suspended"), ("FAIL", "pass"), (1, 0)]
TIMES = ["time", "Hours", "TTF (h)", "Time to failure [hrs]", "t_hours", "Stress time"]
EXTRAS = {
    "Freq (MHz)": lambda row: 800,
    "T (C)": lambda row: 125,
    "Vt (V)": lambda row: 0.4 + row / 64,
    "Lot": lambda row: "#4471",
    "Tested on": lambda row: "2024-03-31",
    "Notes": lambda row: ["", 'a 12" wafer', "see FA; page 3, top", "total loss"][row % 4],
}


def exact(units):
    return [(t, t if failed else INF) for t, failed in units]


def inspected(units):
    before = dict(zip(READ_POINTS, (0, *READ_POINTS), strict=False))
    return [(before[t], t) if failed else (t, INF) for t, failed in units]


def by_unit(units, time, words):
    rows = [[f"U{i}", t, words[not failed]] for i, (t, failed) in enumerate(units)]
    return ["Serial", time, "Status"], rows, exact(units)


def grouped(units, time, words):
    rows = [[t, words[not failed], n] for (t, failed), n in collections.Counter(units).items()]
    return [time, "Result", "No. of parts"], rows, exact(units)


def marked(units, time, words):
    return [time], [[t if failed else f"{t}+"] for t, failed in units], exact(units)


def mixed_units(units, time, words):
    rows = [
        [t * 60, "min", words[not f]] if i % 2 else [t, "h", words[not f]]
        for i, (t, f) in enumerate(units)
    ]
    return ["Time", "Time unit", "State"], rows, exact(units)


def by_mode(units, time, words):
    rows = [[t, ("open", "short")[i % 2] if f else "Suspended"] for i, (t, f) in enumerate(units)]
    return [time, "Failure mode"], rows, exact(units)


def two_lists(units, time, words):
    lists = [[t for t, failed in units if failed == kind] for kind in (True, False)]
    rows = [[(each[i:] or [""])[0] for each in lists] for i in range(max(map(len, lists)))]
    return ["Failure time", "Suspension time"], rows, exact(units)


def intervals(units, time, words):
    counted = collections.Counter(inspected(units)).items()
    rows = [[start, "" if end == INF else end, n] for (start, end), n in counted]
    return ["Hours Lower", "Hours Upper", "Count"], rows, inspected(units)


def tallies(units):
    return [
        (point, sum(t >= point for t, _ in units), units.count((point, True)))
        for point in READ_POINTS
        if point <= max(units)[0]
    ]


def read_points(units, time, words):
    return [time, "Sample size", "Rejects"], list(map(list, tallies(units))), inspected(units)


def fractions(units, time, words):
    return [time, "Result"], [[t, f"{r}/{n}"] for t, n, r in tallies(units)], inspected(units)


def cumulative(units, time, words):
    rows = [[t, n, sum(f and u <= t for u, f in units)] for t, n, _ in tallies(units)]
    return [time, "On test", "Cumulative failures"], rows, inspected(units)


def log(units, time, words):
    rows = [
        [f"U{i}", point, words[not (failed and point == t)]]
        for point in READ_POINTS
        for i, (t, failed) in enumerate(units)
        if point <= t
    ]
    return ["DUT", time, "Result"], rows, inspected(units)


LAYOUTS = [by_unit, grouped, marked, mixed_units, by_mode, two_lists, intervals]
LAYOUTS += [read_points, fractions, cumulative, log]


@st.composite
def tables(draw):
    unit = st.tuples(st.sampled_from(READ_POINTS), st.booleans())
    units = [*draw(st.lists(unit, min_size=1, max_size=25)), (500, True), (1000, False)]
    layout = draw(st.sampled_from(LAYOUTS))
    headings, rows, lives = layout(
        units, draw(st.sampled_from(TIMES)), draw(st.sampled_from(WORDS))
    )
    for name in draw(st.lists(st.sampled_from(list(EXTRAS)), unique=True, max_size=3)):
        headings, rows = [*headings, name], [[*row, EXTRAS[name](i)] for i, row in enumerate(rows)]
    order = draw(st.permutations(range(len(headings))))
    rows = draw(st.permutations(rows)) if draw(st.booleans()) else rows
    above = draw(
        st.sampled_from([[], [["HTOL results"], []], [["Oven", 2], ["Operator", "JS"], []]])
    )
    below = draw(st.sampled_from([[], [["Total"]], [[], ["Note: unit 3 went to FA"]], [["# end"]]]))
    body = [[row[i] for i in order] for row in (headings, *rows)]
    separator, mark = draw(st.sampled_from([",.", ";,", "\t.", "\t,", "|."]))
    text = io.StringIO()
    csv.writer(
        text, delimiter=separator, quoting=draw(st.sampled_from([0, csv.QUOTE_ALL]))
    ).writerows(
        [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row]
        for row in (*above, *body, *below)
    )
    return layout.__name__, text.getvalue(), lives


@settings(max_examples=200)
@given(tables(), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_the_same_lives_or_a_question(write, table, encoding):
    layout, text, lives = table
    path = write(text.encode(encoding), ".csv")
    try:
        data = read(path)
    except InputError as question:
        event(f"asked about {layout}")
        if "--failed-code" in str(question):
            data = read(path, "--failed-code 1")
        elif "--read-points new" in str(question):
            data = read(path, "--read-points new")
        else:
            assert "--keep-lines" in str(question)
            return
    found = np.repeat(np.column_stack([data.start, data.end]), data.count.astype(int), axis=0)
    assert np.array(sorted(map(tuple, found))) == pytest.approx(np.array(sorted(lives)))
