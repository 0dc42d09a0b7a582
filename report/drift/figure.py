"""Each unit's readings and path, the residuals, and the lives in use."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..inference.figure import Paper
from ..shared import drawing
from ..shared.drawing import literal, panels, short_name, time_axis
from ..shared.wording import number

_MOST_UNITS, _MOST_LEGS = 150, 10


def draw(fit: xr.Dataset) -> drawing.Canvas:
    title = f"{short_name(fit.attrs['source'])}: {fit.attrs['path']} path"
    figure, (paths, residuals, lives) = panels(title, 3)
    is_power, limit = fit.attrs["path"] == "power", fit.attrs["limit"]
    sign = np.sign(limit) if is_power else 1
    some = fit.isel(unit=slice(None, None, 1 + fit.sizes["unit"] // _MOST_UNITS))
    for leg in np.unique(some["unit_leg"]):
        own, colour = some.isel(unit=some["unit_leg"].values == leg), f"C{leg % 10}"
        label = literal(fit["leg_label"].values[leg]) if fit.sizes["leg"] <= _MOST_LEGS else None
        times = own["unit_time"].values.ravel()
        paths.plot(
            times, sign * own["unit_drift"].values.ravel(), ".", color=colour, ms=3, label=label
        )
        paths.plot(
            fit["path_time"], sign * own["path_drift"].values.T, color=colour, lw=0.6, alpha=0.6
        )
        residuals.plot(times, own["unit_residual"].values.ravel(), ".", color=colour, ms=3)
    paths.axhline(sign * limit, color="k", linestyle="--", label="Limit")
    paths.set(title="Drift paths", yscale="log" if is_power else "linear")
    paths.set_ylabel(literal("minus " * int(sign < 0) + fit.attrs["measure"]))
    if is_power:
        paths.yaxis.set_major_formatter(lambda y, _: number(y))
        paths.yaxis.set_minor_formatter(lambda y, _: number(y) * (f"{y:e}"[0] in "25"))
    paths.legend(fontsize="small")
    residuals.axhline(0, color="k", lw=1)
    residuals.set(title="Residuals from each unit's path", ylabel="In units of the noise")
    for panel in (paths, residuals):
        time_axis(panel, fit.attrs["time_unit"], log=fit.attrs["path"] in ("power", "logarithmic"))
    Paper(lives, is_weibull=False).finish(fit)
    lives.legend(fontsize="small")
    return figure
