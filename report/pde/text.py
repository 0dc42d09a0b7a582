"""The peaks of a proportional difference spectrum, as JSON and as tables."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from ..shared.blocks import Block, Table, records
from ..shared.reading import data_read, table_read
from ..shared.wording import number, percent


def document(result: xr.Dataset) -> dict[str, Any]:
    return {**result.attrs, "peaks": records(result, "peak")}


def blocks(result: xr.Dataset) -> Iterator[Block]:
    attrs, peaks = result.attrs, records(result, "peak")
    yield (
        table_read(attrs["reading"], f"{attrs['rows']:,} cumulative shares")
        if "rows" in attrs
        else data_read(result)
    )
    yield f"Peaks of F(kt) - F(t) at k = {attrs['k']:g}: {len(peaks) or 'none'}"
    if not peaks:
        return
    unit = f" ({attrs['time_unit']})" if attrs["time_unit"] else ""
    rows = [
        (str(p["peak"]), number(p["position"]), number(p["height"], 4), percent(p["weight"], 3))
        for p in peaks
    ]
    yield Table(("Peak", f"Position{unit}", "Height", "Weight"), rows)
    readings = {
        "normal": ("mu", "sigma"),
        "lognormal (t50, sigma of ln t)": ("t50", "log_sigma"),
        "normal, published estimator": ("published_mu", "published_sigma"),
    }
    yield Table(
        ("Peak", "Read as", f"Centre{unit}", "Sigma"),
        [
            (str(p["peak"]), name, number(p[a]), number(p[b], 4))
            for p in peaks
            for name, (a, b) in readings.items()
        ],
        text_columns=2,
    )
