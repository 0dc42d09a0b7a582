"""Sobol indices as bars."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..shared import drawing
from ..shared.drawing import literal, panels
from .text import subject

_MOST_BARS = 10


def draw(result: xr.Dataset) -> drawing.Canvas:
    figure, (panel,) = panels(f"{result.attrs['name']}: what drives {subject(result)}", 1)
    top = result.sortby("total").isel(factor=slice(-_MOST_BARS, None))
    place = np.arange(top.sizes["factor"])
    for name, label, shift in (
        ("total", "in all (total)", 0.2),
        ("first_order", "alone (first order)", -0.2),
    ):
        errors = abs(top[f"{name}_interval"] - top[name]).values.T
        panel.barh(
            place + shift, top[name], 0.4, xerr=errors, label=label, error_kw={"linewidth": 1}
        )
    panel.set_yticks(place, map(literal, top["factor"].values))
    panel.set_xlabel("Share of the variance, with 95% interval")
    panel.legend(loc="lower right")
    return figure
