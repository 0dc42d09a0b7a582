"""A sweep of a device, as JSON and as tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..shared.blocks import Block
from ..shared.grids import grid_document, grid_table, size_line
from ..shared.wording import number


def cause_names(result: xr.Dataset) -> list[str]:
    return [*result["cause"].values.tolist(), "never fails"]


def document(result: xr.Dataset) -> dict[str, Any]:
    labels = {dim: result[dim] for dim in ("probability", "cause", "time") if dim in result.dims}
    return {**result.attrs, **labels, **grid_document(result)}


def blocks(result: xr.Dataset) -> Iterator[Block]:
    unit = result.attrs["time_unit"]
    yield (
        f"{size_line(result, result.attrs['name'])}; the same {result.attrs['samples']:,} devices "
        "at each"
    )
    columns = {
        f"{name} ({unit})": result["quantiles"].sel(probability=p)
        for name, p in (("0.1%", 0.001), ("Median", 0.5))
    }
    columns |= {
        f"ppm at {number(t)} {unit}": result["ppm"].sel(time=t)
        for t in (result["time"].values if "ppm" in result else ())
    }
    dominant = result["dominant"].copy(
        data=np.array(cause_names(result))[result["dominant"].values]
    )
    yield from grid_table(
        result, columns | {"Main cause": dominant, "Its share": result["causes"].max("cause")}
    )
