"""Units against hours at the plan's stress."""

from __future__ import annotations

import xarray as xr

from ..shared import drawing
from ..shared.drawing import panels


def draw(plan: xr.Dataset) -> drawing.Canvas:
    figure, (panel,) = panels(
        f"Tests that show {plan.attrs['target_fit']:g} FIT at {float(plan['oven_c']):.5g} C and "
        f"{float(plan['volts']):.4g} V",
        1,
    )
    panel.plot(
        plan["trade_units"], plan["trade_hours"], ":", color="C0", label="beyond the range of hours"
    )
    panel.plot(
        plan["trade_units"],
        plan["trade_hours"].where(plan["trade_in_range"]),
        color="C0",
        linewidth=3,
        label="within the ranges",
    )
    panel.plot(plan["units"], plan["hours"], "o", color="C3", label="this plan")
    panel.plot(
        plan["usual_units"],
        plan["usual_hours"],
        "ks",
        label=f"the usual test ({float(plan['usual_fit']):.3g} FIT at 125 C)",
    )
    panel.set(xlabel="Units", ylabel="Hours", ylim=(0, None))
    panel.legend()
    return figure
