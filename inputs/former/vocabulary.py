"""The headings and words that life data come with, from Weibull++, Minitab, JMP, R and people."""

import re

from .table import plain_heading, words


def _each(text: str) -> frozenset[str]:
    return frozenset(part.strip() for part in text.split(","))


UNITS = {
    word: unit
    for unit, spellings in {
        "s": "s, sec, secs, second, seconds",
        "min": "min, mins, minute, minutes",
        "h": "h, hr, hrs, hour, hours",
        "d": "d, day, days",
        "y": "y, yr, yrs, year, years",
        "ms": "ms",
        "weeks": "week, weeks",
        "months": "month, months",
        "cycles": "cycle, cycles",
        "kilocycles": "kilocycles, kcycles",
        "km": "km, kilometers, kilometres",
        "miles": "miles",
    }.items()
    for word in _each(spellings)
}

LAST_INSPECTED = _each("last inspected, last inspection, last good, last pass")
_HEADINGS = {
    "time": _each(
        "time, times, t, life, lifetime, life time, ttf, tbd, age, duration, failure time, fail "
        "time, "
        "failure times, time to failure, time to fail, time to event, time to f or s, time to "
        "breakdown, "
        "state end time, time failed, survival time, test time, stress time, futime, cycles to "
        "failure, "
        "hours to failure, distance, mileage"
    ),
    "start": LAST_INSPECTED
    | _each(
        "start, start time, time1, time 1, left, lower, from, interval start, lower time, time left"
    ),
    "end": _each(
        "end, end time, time2, time 2, right, upper, to, interval end, upper time, time right"
    ),
    "status": _each(
        "status, state, state f or s, f or s, f s, event, censor, censored, censoring, cens, "
        "censor code, "
        "censoring indicator, failed, failure, failures, fail, fustat, delta, suspended, survived, "
        "is censored, is failed, outcome, result, pass fail, condition"
    ),
    "count": _each(
        "count, counts, n, freq, frequency, quantity, qty, number in state, number in group, "
        "number of units, no of units, of units, units, num units, weights"
    ),
    "entry": _each("entry, entry age, entry time, age at entry"),
    "serial": _each(
        "serial, serial number, serial no, sn, s n, id, unit, unit id, dut, device, device id, "
        "sample, sample id, part id"
    ),
}

INTERVAL = _each("i, interval, interval censored")
FAILED = INTERVAL | _each("f, fail, failed, failure, fails, dead, died, broken, exact, event")
SURVIVED = _each(
    "s, c, survived, survivor, surviving, suspended, suspension, susp, censored, censor, cens, "
    "right censored, rc, running, alive, pass, passed, ok, good, working, unfailed, not failed"
)
FOUND_FAILED = _each("l, lc, left, left censored")
YES, NO = _each("yes, y, true, t"), _each("no, n, false, f")
YES_MEANS_FAILED = _each("failed, failure, fail, event, is failed")
YES_MEANS_SURVIVED = _each("censored, censor, cens, suspended, survived, is censored")
MISSING = frozenset(
    {"", "*", ".", "-", "na", "n/a", "nan", "null", "none", "inf", "+inf", "infinity", "\u221e"}
)


def _without_unit(heading: str) -> str:
    name, _, last = plain_heading(heading).rpartition(" ")
    return name.removesuffix(" in") if name and last in UNITS else plain_heading(heading)


def role_of(heading: str) -> str | None:
    for name in (plain_heading(heading), _without_unit(heading)):
        for role, names in _HEADINGS.items():
            if name in names:
                return role
    # Plural only: a column of "year" or "day" holds dates.
    name = plain_heading(heading)
    return "time" if name in UNITS and len(name) > 2 and name.endswith("s") else None


def unit_of(heading: str) -> str | None:
    """The unit in a heading such as 'Time (h)', 'time_hours' or 'Hours'."""
    if bracketed := re.search(r"[(\[]([^)\]]*)[)\]]", heading):
        return UNITS.get(words(bracketed[1]).removeprefix("in "))
    name = plain_heading(heading)
    if name in UNITS or (_without_unit(heading) != name and name not in _HEADINGS["time"]):
        return UNITS.get(name.rpartition(" ")[2]) if role_of(heading) else None
    return None
