"""The checks on a cluster's workers."""

from collections.abc import Iterator
from typing import Any

from .blocks import Block, Table

document = dict


def blocks(found: dict[str, Any]) -> Iterator[Block]:
    yield "Here: " + ", ".join(f"{name} {version}" for name, version in found["versions"].items())
    rows = [(w["address"], str(w["threads"]), w["problem"] or "fine") for w in found["workers"]]
    yield Table(("Worker", "Threads", "State"), rows, text_columns=3)
    if found["ok"]:
        yield f"Every worker has these versions{' and can write to ' + found['checked'] if found['checked'] else ''}."
