"""A sweep of an HTOL plan, as JSON and as tables."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from ..shared.blocks import Block, Table, records, scalars, settings
from ..shared.grids import grid_document, grid_table, size_line
from ..shared.wording import number, percent

LABELS = {
    "fit": "FIT",
    "junction_c": "Junction (C)",
    "feasible": "Feasible",
    "cost": "Optimal cost",
    "probability": "Chance to keep the limits",
}


def document(result: xr.Dataset) -> dict[str, Any]:
    tornado = [
        {"input": r["input"], "ends": r["tornado_input"], "values": r["tornado"]}
        for r in records(result, "input")
    ]
    return {**settings(result), **scalars(result), "tornado": tornado, **grid_document(result)}


def blocks(result: xr.Dataset) -> Iterator[Block]:
    outputs, base = result.attrs["outputs"], result.attrs["base"]
    if result.attrs["axes"]:
        yield size_line(result, result.attrs["source"])
    yield "Base: " + ", ".join(
        f"{name} {number(base[name])}"
        for name in dict.fromkeys(["oven_c", "volts", "units", "hours", *result["input"].values])
        if name in base
    )
    ends = ("base", "least", "greatest") if result.attrs["axes"] else ("base",)
    yield Table(
        ("", *map(str.title, ends)),
        [
            (LABELS[n], *(number(result[f"{end}_{n}"]) for end in ends))
            for n in outputs
            if n != "feasible"
        ],
    )
    if "feasible_share" in result:
        yield f"The plan keeps its limits at {percent(result['feasible_share'])} of the points."
    rows = [
        (r["input"], *map(number, (*r["tornado_input"], *r["tornado"])))
        for r in records(result, "input")
    ]
    yield Table(("One input at a time", "From", "To", f"{LABELS[outputs[0]]} from", "To"), rows)
    if outputs[0] in result:
        yield from grid_table(result, {LABELS[name]: result[name] for name in outputs})
