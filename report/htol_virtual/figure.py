"""The virtual oven: the claim and the truth, accelerations, what is unseen, and the sweep."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..shared import drawing
from ..shared.drawing import literal, panels, time_axis
from ..shared.maps import draw_variable, plane
from ..shared.wording import percent
from .text import SWEPT


def draw(result: xr.Dataset) -> drawing.Canvas:
    shown, axes, where = plane(result)
    figure, (rates, factors, field, *maps) = panels(
        f"{result.attrs['name']} in the oven{where}", 3, rows=2 if axes else 1
    )
    _rates(rates, result)
    _accelerations(factors, result)
    _field_failures(field, result)
    for panel, name in zip(maps, ("claimed_fit", "pass_probability", "unseen_share"), strict=False):
        draw_variable(panel, shown[f"sweep_{name}"], axes, SWEPT[name])
    return figure


def _rates(panel: drawing.Axes, result: xr.Dataset) -> None:
    fits = {k: x.where(np.isfinite(x)) for k, x in result.items() if "_fit" in str(k)}
    panel.bar(0, fits["claimed_fit"], color="C0", alpha=0.45)
    panel.bar(1, fits["driven_fit"], color="C0", label="driven in the oven")
    panel.bar(1, fits["undriven_fit"], bottom=fits["driven_fit"], color="C1", label="never driven")
    panel.bar(2, fits["end_fit"], color="0.6", label="both")
    for at, name in ((1, "true_fit"), (2, "end_fit")):
        panel.plot([at, at], fits[f"{name}_interval"], "k_-")
    claim = f"claim at\n{percent(result.attrs['confidence'])}\nconfidence"
    panel.set_xticks([0, 1, 2], [claim, "true\naverage", "true, at\nmission's\nend"])
    panel.set(title="Failure rates, with 95% intervals", ylabel="FIT", xlim=(-0.6, 2.6))
    panel.set_ylim(0, 1.3 * panel.get_ylim()[1])
    panel.legend(fontsize="small", loc="upper left")


def _accelerations(factors: drawing.Axes, result: xr.Dataset) -> None:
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


def _field_failures(field: drawing.Axes, result: xr.Dataset) -> None:
    if not result["field_failures"]:
        field.text(0.5, 0.5, "No simulated device\nfails within the mission", ha="center")
        field.set(title="Field failures", xticks=[], yticks=[])
        return
    share = 100 * result["field_share"].fillna(0)
    causes = [literal(cause) for cause in result["cause"].values]
    unseen = share * result["cause_unseen"].fillna(0)
    field.barh(causes, unseen, color="C3", label="would pass the test")
    field.barh(causes, share - unseen, left=unseen, color="C0", label="would fail in the oven")
    field.set(
        title="Field failures",
        xlabel="% of failures within the mission",
        ylim=(len(causes) - 0.5, -0.5),
    )
    field.legend(fontsize="small")
