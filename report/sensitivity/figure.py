"""Sobol indices as bars."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..shared import drawing
from ..shared.drawing import literal, panels
from .text import each_output, subject

_MOST_BARS, _MOST_OUTPUTS = 10, 6
_SHARE = "Share of the variance, with 95% interval"


def draw(result: xr.Dataset) -> drawing.Canvas:
    outputs = [one for one in each_output(result) if one["total"].notnull().all()]
    shown, columns = outputs[:_MOST_OUTPUTS], 1 + ("second_order" in result)
    which = f"the first {len(shown)} outputs" if len(outputs) > len(shown) else "each output"
    title = f"{result.attrs['name']}: what drives {which if outputs[1:] else subject(outputs[0])}"
    figure, axes = panels(title, columns, len(shown))
    for row, one in enumerate(shown):
        panel = axes[row * columns]
        top = one.sortby("total").isel(factor=slice(-_MOST_BARS, None))
        _bars(panel, top["total"], top["total_interval"], 0.2, "in all (total)")
        _bars(panel, top["first_order"], top["first_order_interval"], -0.2, "alone (first order)")
        if outputs[1:]:
            panel.set_title(literal(subject(one)))
        if "second_order" in one:
            top = one.sortby("second_order").isel(pair=slice(-_MOST_BARS, None))
            label = "together (second order)"
            _bars(
                axes[row * columns + 1], top["second_order"], top["second_order_interval"], 0, label
            )
    return figure


def _bars(
    panel: drawing.Axes, values: xr.DataArray, interval: xr.DataArray, shift: float, label: str
) -> None:
    place, errors = np.arange(len(values)), abs(interval - values).values.T
    panel.barh(place + shift, values, 0.4, xerr=errors, label=label, error_kw={"linewidth": 1})
    panel.set_yticks(place, map(literal, values[values.dims[0]].values))
    panel.set_xlabel(_SHARE)
    panel.legend(loc="lower right")
