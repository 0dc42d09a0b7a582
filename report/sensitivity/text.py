"""Sobol indices, as JSON and as tables."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from ..shared.blocks import Block, Table, by_label, records, scalars
from ..shared.wording import fixed, number, span

_INDICES = ("first_order", "total")
_NEGLIGIBLE = 5e-5


def subject(result: xr.Dataset) -> str:
    when = f"failure by {number(result.attrs['at'])} {result.attrs['time_unit']}"
    return {"lifetime": "the life", "log-lifetime": "the log of the life", "failure": when}[
        result.attrs["output"]
    ]


def document(result: xr.Dataset) -> dict[str, Any]:
    intervals = {name: by_label(result[f"{name}_interval"]) for name in _INDICES}
    return {
        **result.attrs,
        **scalars(result),
        **{name: by_label(result[name]) for name in _INDICES},
        "intervals": intervals,
    }


def blocks(result: xr.Dataset) -> Iterator[Block]:
    yield (
        f"{result.attrs['name']}: shares of the variance of {subject(result)}, from "
        f"{int(result['samples']):,} base samples"
    )
    factors = sorted(records(result, "factor"), key=lambda factor: -factor["total"])
    rows = [
        (
            f["factor"],
            *(
                text
                for name in _INDICES
                for text in (fixed(f[name], 4), span(f[f"{name}_interval"], lambda x: fixed(x, 4)))
            ),
        )
        for f in factors
        if f["total"] >= _NEGLIGIBLE
    ]
    yield Table(
        (
            result.attrs["by"].title(),
            "Alone (first order)",
            "95% interval",
            "In all (total)",
            "95% interval",
        ),
        rows,
    )
    if rest := [f["factor"] for f in factors[len(rows) :]]:
        yield f"Under {_NEGLIGIBLE:.5f} in this sample: {', '.join(rest)}."
