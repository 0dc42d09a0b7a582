"""What a heading says: a name, perhaps a unit, and so which role its column may play."""

import functools
import itertools
import re
from dataclasses import dataclass
from typing import NamedTuple

from .cells import each, words
from .numbers import looks_numeric, rough_number
from .units import LIFE_KINDS, Unit, split_unit, unit_named

EXACT, LOOSE = 2, 1

HINTS = {
    "time": re.compile(r"time|\bt\b|ttf|tbd|life|age|duration|start|end|entry|read ?(point|out)"),
    "temperature": re.compile(r"temp|^t ?[a-z]?$|oven|junction|ambient|case|chamber|stress|use"),
    "voltage": re.compile(r"^v|volt|supply|bias|stress|use"),
    "current": re.compile(r"^i ?[a-z]{0,4}$|current"),
    "power": re.compile(r"^p ?[a-z]{0,4}$|power"),
}
"""A lone letter ends a heading as its unit only after a name that suits it: not in 'Lot A'."""
_BRACKETS = re.compile(r"[(\[{\uff08]([^)\]}\uff09]*)[)\]}\uff09]")
_MULTIPLIER = re.compile(r"^\W*x? ?(10+s?|1e\d|10\^\d|(in )?(thousand|million)s?)$", re.IGNORECASE)
_ALSO_WORDS = each("second, min, us, na, pa, mo, mos, mi, fit, ea, each, oc, cyl, ks, amp")
_TIMED = re.compile(r"(?:([^\d]*?)[ _@]*)(\d[\d.,]*)[ _]?([^\W\d]*)\.?(?: ([^\d]*))?")
_AROUND_TIME = re.compile(
    r"(?:(?:cum|cumulative|total|new) )?(t|rp|read ?(point|out)|after|at|post|results?|status"
    r"|(fail(s|ed|ures)?|rej(ects)?)( at| after)?)?"
)

CONDITION = re.compile(
    r"\b(temp\w*|t ?[jac]|tamb|oven|chamber|junction|ambient|volt\w*|v|v(dd|cc|gs?|ds?|stress)\w*"
    r"|bias|supply|stress|field|current|humidity|rh|load|power|area|lots?|legs?|wafer|batch|group"
    r"|subset|split|cell|condition|cond|vendor|supplier|fab|package|product|process|test|section"
    r"|date code|freq\w*|pressure|level|experiment|run|corner|design|revision|rev|type)\b"
)
"""Headings of what is set for a test, or sorts its units into groups."""
REMARK = re.compile(r"\b(notes?|comments?|remarks?|description|observations?|details?)\b")


class Heading(NamedTuple):
    name: str
    """In lower case, without punctuation or anything in brackets."""
    stem: str
    """The name without a unit at its end."""
    unit: Unit | None
    aside: str
    """What stood in brackets and is no known unit."""


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Heading:
    text = text[:300]
    asides = [aside.strip() for aside in _BRACKETS.findall(text)]
    bare = _BRACKETS.sub(" ", text).replace("\u00ba", "\u00b0").replace("\u00c2\u00b0", "\u00b0")
    name = words(re.sub(r"(?<=[a-z]{3})(?=[CFK]$)", " ", bare.strip()))
    stem, unit = _ending_unit(name)
    for aside in asides:
        for part in (aside, *re.split(r"[,;]| at | ?@", aside)):
            if (bracketed := unit_named(part)) and not (unit and bracketed.kind == "pieces"):
                return Heading(name, stem if unit == bracketed else name, bracketed, "")
    if "%" in bare:
        return Heading(name, name, unit_named("%"), "")
    if not unit and not re.search(r"\bper\b|/", bare):
        unit = _inner_unit(name)
    if any(map(_MULTIPLIER.search, asides)):
        unit = None
    return Heading(name, stem, unit, ", ".join(filter(None, asides)))


def _ending_unit(name: str) -> tuple[str, Unit | None]:
    parts = re.fullmatch(r"(.+?) (?:in )?((?:deg(?:rees?)? ?)?\w+)", name)
    if not parts or not (unit := unit_named(parts[2])) or unit.kind == "pieces":
        return name, None
    stem, hint = parts[1], HINTS.get(unit.kind)
    is_doubtful = len(parts[2]) == 1 or parts[2] in _ALSO_WORDS
    if re.search(r"(\d|\bper|\bof|\bor)$", stem) and (
        unit.kind != "time" or not stem[-1].isdigit()
    ):
        return name, None  # as in 'Time at 125 C', 'Hours per day' or 'F or S'
    if (is_doubtful and not (hint and hint.search(stem))) or unit_named(stem) == unit:
        return name, None
    return stem, unit


def _inner_unit(name: str) -> Unit | None:
    """A unit anywhere, as in 'Hours to failure' or 'Temp F oven'. 'Year' and 'Day' hold dates."""
    for word in name.split():
        unit = unit_named(word)
        if not unit or unit.kind == "pieces" or word in _ALSO_WORDS:
            continue
        if unit.kind in LIFE_KINDS:
            is_meant = len(word) > 2 and (word.endswith("s") or word in ("poh", "stunden"))
        else:
            is_meant = len(word) > 1 or (word in "fk" and bool(re.search("temp|deg", name)))
        if is_meant:
            return unit
    return None


@dataclass(frozen=True)
class Role:
    """What a column may be for, and the headings that say so."""

    names: str
    """With commas between."""
    like: str = ""
    """A pattern for other headings, which count where none of the names is present."""
    kinds: tuple[str, ...] | None = None
    """The kinds of unit that it may have. None for labels, which are not numbers."""
    unlike: str = ""

    def rank(self, text: str) -> int:
        return _rank(self, text[:300])


@functools.lru_cache(maxsize=2**16)
def _rank(role: Role, text: str) -> int:
    """The search for the heading row asks about the same cells over and over."""
    heading = parse(text)
    if role.kinds is not None and heading.unit and heading.unit.kind not in role.kinds:
        return 0
    names = _names(role.names)
    if heading.name in names or (heading.stem in names and role.kinds is not None):
        return EXACT
    if not role.like or (role.unlike and re.search(role.unlike, heading.name)):
        return 0
    return LOOSE if any(re.search(role.like, n) for n in {heading.name, heading.stem}) else 0


_names = functools.cache(each)


def is_condition(text: str) -> bool:
    heading = parse(text)
    if REMARK.search(heading.name) or re.search(r"\bdate\b(?! code)", heading.name):
        return False
    is_temperature = heading.unit is not None and heading.unit.kind == "temperature"
    return is_temperature or bool(CONDITION.search(heading.name))


def time_in(heading: str) -> str | None:
    """The time of a heading such as '168', '500 h', 'T1000' or 'Fails @ 168 hrs'."""
    if not (parts := _TIMED.fullmatch(re.sub(r"[()\[\]]", "", heading[:60]))):
        return None
    time = f"{parts[2]} {parts[3]}".strip()
    number, unit = split_unit(time)
    is_time = looks_numeric(number) and (not unit or unit.kind in LIFE_KINDS)
    is_plain = all(_AROUND_TIME.fullmatch(words(part or "")) for part in (parts[1], parts[4]))
    return time if is_time and is_plain else None


def read_point_columns(headings: list[str]) -> list[int]:
    columns = [column for column, heading in enumerate(headings) if time_in(heading)]
    # T1 and T2 are a start and an end.
    is_numbering = all(re.fullmatch(r"\D*\d", headings[column]) for column in columns)
    times = [split_unit(time_in(headings[column]) or "") for column in columns]
    lengths = [
        rough_number(re.sub(r",(?=\d{3}$)", "", n)) * (u.scale if u else 1) for n, u in times
    ]
    is_rising = all(a < b for a, b in itertools.pairwise(lengths))
    return columns if len(columns) > 1 and is_rising and not is_numbering else []
