"""What every sweep shows in the same way."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .blocks import Block, Table
from .wording import number

MOST_IN_JSON = 10_000
MOST_ROWS = 40


def _points(result: xr.Dataset) -> int:
    return math.prod(result.sizes[axis] for axis in result.attrs["axes"])


def size_line(result: xr.Dataset, name: str) -> str:
    axes = " by ".join(f"{result.sizes[axis]:,} of {axis}" for axis in result.attrs["axes"])
    store = result.attrs["store"]
    return f"{name}: {_points(result):,} points ({axes})" + (
        f", stored in {store}" if store else ""
    )


def grid_document(result: xr.Dataset, prefix: str = "") -> dict[str, Any]:
    """The axes; and for a small grid, each variable as nested lists in their order."""
    axes = tuple(result.attrs["axes"])
    on_grid = {
        str(name).removeprefix(prefix): x
        for name, x in result.items()
        if axes and x.dims[: len(axes)] == axes
    }
    return {
        "axes": {axis: result[axis] for axis in axes},
        "values": on_grid if _points(result) <= MOST_IN_JSON else None,
    }


def grid_table(result: xr.Dataset, columns: Mapping[str, xr.DataArray]) -> Iterator[Block]:
    axes = result.attrs["axes"]
    if _points(result) > MOST_ROWS:
        yield f"The grid has over {MOST_ROWS} points: see it with --plot, --json or --out."
        return
    values = [column.values for column in columns.values()]
    rows = [
        [
            *(number(result[axis].values[i], 6) for axis, i in zip(axes, index, strict=True)),
            *(str(x[index]) if x.dtype.kind in "UO" else number(x[index], 4) for x in values),
        ]
        for index in np.ndindex(*(result.sizes[axis] for axis in axes))
    ]
    yield Table((*axes, *columns), rows, text_columns=0)
