"""An annealing campaign, as JSON and as tables."""

from collections.abc import Iterator
from typing import Any

from scipy.optimize import OptimizeResult

from ...jobs.anneal.result import EXHAUSTED
from ..shared.blocks import Block, Table
from ..shared.wording import number

_OPTIMA_SHOWN = 10


def document(result: OptimizeResult) -> dict[str, Any]:
    kept = (
        "restarts",
        "restarts_at_best",
        "optima",
        "undefined",
        "failed",
        "timed_out",
        "success",
        "seed",
        "store",
        "warnings",
    )
    head = {
        "value": result.fun,
        "x": result.optima[0]["x"],
        "evaluations": result.nfev,
        "stopped": result.message,
    }
    return head | {key: result[key] for key in kept}


def blocks(result: OptimizeResult) -> Iterator[Block]:
    agreeing = f", reached by {result.restarts_at_best:,} of {result.restarts:,} restarts"
    yield f"Least value: {number(result.fun, 12)}{agreeing * (result.message != EXHAUSTED)}"
    yield Table(
        ("Variable", "At the minimum"),
        [(name, number(x, 9)) for name, x in result.optima[0]["x"].items()],
    )
    names = result.names[:4]
    rows = [
        (number(o["value"], 8), f"{o['restarts']:,}", *(number(o["x"][name]) for name in names))
        for o in result.optima[:_OPTIMA_SHOWN]
    ]
    yield Table(("Best distinct optima", "Restarts", *names), rows, text_columns=0)
    yield f"Stopped when it {result.message}, after {result.nfev:,} evaluations." + (
        f" Stored in {result.store}" if result.store else ""
    )
