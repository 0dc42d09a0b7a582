"""The virtual oven: true accelerations, what the test misses, and its sweep."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..shared import drawing
from ..shared.drawing import literal, panels, time_axis
from ..shared.maps import draw_variable, plane
from .text import SWEPT


def draw(result: xr.Dataset) -> drawing.Canvas:
    shown, axes, where = plane(result)
    figure, (factors, field, *maps) = panels(
        f"{result.attrs['name']} in the oven{where}", 2, rows=2 if axes else 1
    )
    names = [
        literal(m) + ("" if driven else "\n(not driven)")
        for m, driven in zip(result["mechanism"].values, result["driven"].values, strict=True)
    ]
    factors.plot(result["acceleration"].where(result["driven"]), np.arange(len(names)), "o")
    factors.axvline(float(result["claimed_af"]), color="C3", linestyle="--", label="claimed")
    factors.axvline(
        result.attrs["mission_hours"] / result.attrs["hours"],
        color="k",
        linestyle=":",
        label="covers the mission",
    )
    factors.set(
        title="True acceleration",
        xscale="log",
        yticks=np.arange(len(names)),
        yticklabels=names,
        ylim=(len(names) - 0.5, -0.5),
    )
    time_axis(factors, "", label="Life in use over life in the oven")
    factors.legend(fontsize="small")
    share, causes = (
        100 * result["field_share"].fillna(0),
        [literal(cause) for cause in result["cause"].values],
    )
    unseen = share * result["cause_unseen"].fillna(0)
    field.barh(causes, unseen, color="C3", label="would pass the test")
    field.barh(causes, share - unseen, left=unseen, color="C0", label="would fail in the oven")
    field.set(
        title="Field failures",
        xlabel="% of failures within the mission",
        ylim=(len(causes) - 0.5, -0.5),
    )
    field.legend(fontsize="small")
    for panel, name in zip(maps, ("pass_probability", "unseen_share"), strict=False):
        draw_variable(panel, shown[f"sweep_{name}"], axes, SWEPT[name])
    return figure
