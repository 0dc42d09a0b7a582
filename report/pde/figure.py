"""The proportional difference spectrum, raw and smoothed, with its peaks."""

from __future__ import annotations

import xarray as xr

from ..shared import drawing
from ..shared.drawing import panels, short_name, time_axis
from ..shared.wording import number


def draw(result: xr.Dataset) -> drawing.Canvas:
    figure, (panel,) = panels(short_name(result.attrs["source"]), 1)
    value = result["value"].values
    panel.plot(value, result["raw_spectrum"], color="0.75", linewidth=0.8, label="raw")
    panel.plot(value, result["spectrum"], label="smoothed")
    for position, height in zip(result["position"].values, result["height"].values, strict=True):
        panel.plot(position, height, "kv")
        panel.annotate(
            number(position, 4), (position, height), (0, 8), textcoords="offset points", ha="center"
        )
    panel.set(
        ylabel=f"F(kt) - F(t), k = {result.attrs['k']:g}",
        ylim=(0, 1.35 * float(result["spectrum"].max())),
    )
    time_axis(panel, result.attrs["time_unit"], log=value[-1] > 10 * value[0], label="t")
    panel.legend()
    return figure
