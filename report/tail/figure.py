"""Rare failures against time, and the inputs of a typical one."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..shared import drawing
from ..shared.drawing import literal, panels, time_axis
from .text import deepest, inputs_of, leading_cause

_MOST_INPUTS = 8


def add_curve(panel: drawing.Axes, result: xr.Dataset) -> None:
    """In ppm. A hollow mark has no interval that can be trusted."""
    times = np.concatenate([result["quantiles"], result["time"]])
    ppm = 1e6 * np.concatenate([result["probability"], result["failed"]])
    ends = np.concatenate([result["quantiles_interval"], result["failed_interval"]])
    order = [i for i in np.argsort(times) if np.isfinite(times[i]) and ppm[i] > 0]
    panel.plot(times[order], ppm[order], color="C1", label="Importance sampling")
    for i in order:
        face = "white" if np.isnan(ends[i, 0]) else "C1"
        panel.plot(times[i], ppm[i], "o", color="C1", markerfacecolor=face, markersize=5)
    if order:
        panel.set(ylabel="ppm failed", xscale="log", yscale="log")


def draw(result: xr.Dataset) -> drawing.Canvas:
    figure, (curve, inputs) = panels(f"{result.attrs['name']}: rare failures", 2)
    add_curve(curve, result)
    curve.set_title("Early failures")
    time_axis(curve, result.attrs["time_unit"], log=curve.get_xscale() == "log")
    if chosen := deepest(result):
        rows = inputs_of(chosen[1])[:_MOST_INPUTS][::-1]
        for place, row in enumerate(rows):
            inputs.plot(row["score_range"], [place] * 2, color="C0", linewidth=3, alpha=0.4)
            inputs.plot(row["score"], place, "o", color="C0")
        inputs.axvspan(-1.645, 1.645, color="0.5", alpha=0.15)
        inputs.set_yticks(range(len(rows)), [literal(row["input"]) for row in rows])
        inputs.set_title(literal(f"Failures {chosen[0]}\nfrom {leading_cause(chosen[1])}"))
        inputs.set_xlabel("Sigmas: median and 90% of them; grey is usual")
    else:
        inputs.text(0.5, 0.5, "No failure was found", ha="center")
    return figure
