"""The fitted surface of the current, and each model's residuals."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..shared import drawing
from ..shared.drawing import panels, short_name


def draw(result: xr.Dataset) -> drawing.Canvas:
    figure, (surface, residuals) = panels(short_name(result.attrs["source"]), 2)
    oven, volts = np.meshgrid(
        *(
            np.linspace(result[name].min().item(), result[name].max().item(), 60)
            for name in ("oven_c", "volts")
        )
    )
    current = np.polynomial.polynomial.polyval2d(
        oven, volts, result["coefficients"].sel(model=result.attrs["best"]).values
    )
    filled = surface.contourf(oven, volts, current, 14)
    surface.scatter(
        result["oven_c"],
        result["volts"],
        c=result["current"],
        vmin=filled.get_clim()[0],
        vmax=filled.get_clim()[1],
        edgecolors="w",
        clip_on=False,
        zorder=3,
    )
    figure.colorbar(filled, ax=surface, label="Current (A)")
    surface.set(
        title=f"The {result.attrs['best']} model, and the measurements",
        xlabel="Oven (C)",
        ylabel="Volts",
    )
    for name in result["model"].values:
        predicted = result["predicted"].sel(model=name)
        residuals.plot(
            predicted,
            result["current"] - predicted,
            ".",
            label=name,
            alpha=1 if name == result.attrs["best"] else 0.3,
        )
    residuals.axhline(0, color="k", linewidth=0.8)
    residuals.set(title="Residuals", xlabel="Fitted current (A)", ylabel="Measured less fitted (A)")
    residuals.legend(fontsize="small")
    return figure
