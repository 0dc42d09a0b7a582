"""Contours of an HTOL sweep, and its tornado."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..shared import drawing
from ..shared.drawing import panels, short_name
from ..shared.maps import draw_variable, plane
from ..shared.wording import number
from .text import LABELS


def draw(result: xr.Dataset) -> drawing.Canvas:
    outputs, base = result.attrs["outputs"], result.attrs["base"]
    shown, axes, where = plane(result, base)
    names = [
        name for name in outputs if name in shown and (name != "feasible" or len(outputs) == 1)
    ]
    figure, (tornado, *maps) = panels(short_name(result.attrs["source"]) + where, 1 + len(names))
    limits = {"fit": ("target_fit",), "junction_c": ("max_junction_c",)}
    for panel, name in zip(maps, names, strict=True):
        mark = next((base[limit] for limit in limits.get(name, ()) if limit not in axes), None)
        draw_variable(panel, shown[name], axes, LABELS[name], mark)
    _tornado(tornado, result, outputs[0])
    return figure


def _tornado(panel: drawing.Axes, result: xr.Dataset, output: str) -> None:
    centre, values = float(result[f"base_{output}"]), result["tornado"].values
    values = np.where(np.isfinite(values), values, np.nan)
    order = np.argsort(np.nan_to_num(abs(values - centre)).sum(axis=1))
    for end, label in enumerate(("low end", "high end")):
        panel.barh(
            np.arange(len(order)),
            values[order, end] - centre,
            0.6 - 0.2 * end,
            left=centre,
            label=label,
        )
    ends = result["tornado_input"].values
    panel.set_yticks(
        np.arange(len(order)),
        [
            f"{result['input'].values[i]}\n{number(ends[i, 0], 3)} to {number(ends[i, 1], 3)}"
            for i in order
        ],
    )
    panel.axvline(centre, color="k", linewidth=0.8)
    panel.set(title="One input at a time", xlabel=LABELS[output])
    panel.legend(fontsize="small", loc="lower right")
