"""The band of lives, the chance of staying under each ppm, and the unknowns' shares."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..shared import drawing
from ..shared.drawing import literal, panels, time_axis
from ..shared.wording import familiar, percent

_MOST_BARS = 12


def draw(result: xr.Dataset) -> drawing.Canvas:
    has_failures = bool((result["drawn_ppm"] > 0).any())
    title = f"{result.attrs['name']}: {int(result['draws']):,} draws of what is not known"
    figure, axes = panels(title, 2 + has_failures)
    _band(axes[0], result)
    if has_failures:
        _chances(axes[1], result)
    shares = result["share_of_spread"].fillna(0).to_series().nlargest(_MOST_BARS)[::-1]
    axes[-1].barh([literal(name) for name in shares.index], 100 * shares.values)
    axes[-1].set(title="What to measure next", xlabel="% of the spread", xlim=(0, 100))
    return figure


def _band(panel: drawing.Axes, result: xr.Dataset) -> None:
    ppm, level = 1e6 * result["probability"].values, percent(result.attrs["confidence"])
    ends = result["quantiles_interval"].values
    finite = np.append(ends[np.isfinite(ends)], [] if np.isfinite(ends).any() else 1)
    panel.fill_betweenx(
        ppm, *np.minimum(ends, 3 * finite.max()).T, alpha=0.25, label=f"{level} interval"
    )
    panel.plot(result["quantiles"], ppm, marker=".", label="Median")
    panel.plot(result["quantiles_bound"], ppm, "--", color="C3", label=f"{level} lower bound")
    panel.set(title="Failures against time", ylabel="ppm failed", yscale="log")
    if finite.max() > 0:
        panel.set_xlim(finite[finite > 0].min() / 1.5, finite.max() * 1.5)
    time_axis(panel, result.attrs["time_unit"])
    panel.legend()


def _chances(panel: drawing.Axes, result: xr.Dataset) -> None:
    for time, ppm in zip(result["time"].values, result["drawn_ppm"].values.T, strict=True):
        chance = 100 * np.arange(1, len(ppm) + 1) / len(ppm)
        label = f"by {familiar(time, result.attrs['time_unit'])}"
        panel.plot(np.where(np.sort(ppm) > 0, np.sort(ppm), np.nan), chance, label=label)
    if (target := result.attrs["target_ppm"]) > 0:
        panel.axvline(target, color="C3", linestyle=":", label="Target")
    panel.set(title="Chance of no more failures than", ylabel="%", ylim=(0, 101))
    time_axis(panel, "", label="ppm failed")
    panel.legend(loc="lower right")
