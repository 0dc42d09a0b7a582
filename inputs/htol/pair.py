"""One set of options for the two tables of a test: each goes to the table that it fits."""

from typing import Any, cast

from ..tables.columns.select import conditions_in
from ..tables.layout.load import open_table
from ..tables.options import Source, several
from . import mission
from .columns import Reading
from .lots import ROLES, lots_schema

_MISSION = "mission:"


def share_out(reading: Reading, lots: Source | None, has_mission: bool) -> tuple[Reading, Reading]:
    """For the lots and for the mission. What could go to either goes to the lots."""
    if lots is None or not has_mission:
        return reading, reading
    common = {
        key: value
        for key, value in reading.items()
        if key in ("sheet", "encoding", "decimal", "with_hidden")
    }
    named = reading.get("columns") or {}
    own: dict[str, Any] = {}
    other: dict[str, Any] = {}
    for key, lines in (
        ("skip_lines", reading.get("skip_lines")),
        ("keep_lines", reading.get("keep_lines")),
    ):
        own[key] = [text for text in several(lines) if not text.startswith(_MISSION)]
        other[key] = [
            text.removeprefix(_MISSION) for text in several(lines) if text not in own[key]
        ]
    if named or reading.get("where") or reading.get("ignore"):
        table = open_table(lots, cast(Reading, common | own), lots_schema({}).score)

        def has(name: str) -> bool:
            return table.find_column(str(name), "the option") is not None

        for options, is_lots in ((own, True), (other, False)):
            options["where"] = [str(c) for c in conditions_in(reading) if has(c.name) == is_lots]
            options["ignore"] = [
                name for name in several(reading.get("ignore")) if has(name) == is_lots
            ]
            options["columns"] = {
                role: name
                for role, name in named.items()
                if (role in ROLES and (role not in mission.ROLES or has(name))) == is_lots
            }
    return cast(Reading, common | own), cast(Reading, common | other)
