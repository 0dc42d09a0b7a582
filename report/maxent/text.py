"""Maximum-entropy fits beside the parametric ones, as JSON and as tables."""

import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

from ...jobs.maxent.scores import TRUSTED_ERROR
from ..shared.blocks import Block, Table, by_label, records, settings
from ..shared.wording import data_read, fixed, number, percent

_MAXENT_ROWS = 5


def document(result: xr.Dataset) -> dict[str, Any]:
    levels = list(by_label(result["sample_quantiles"]))
    fits = []
    for row in records(result, "fit"):
        labelled = {
            key: dict(zip(levels, row[key], strict=True))
            for key in ("quantiles", "quantile_errors")
        }
        del row["distribution"]
        fits.append({"name": row.pop("fit"), **row, **labelled})
    return {
        **settings(result),
        **{
            name: result[name]
            for name in ("failures", "survivors", "multipliers", "multipliers_error")
        },
        "sample": {
            "mean": result["sample_mean"],
            "quantiles": by_label(result["sample_quantiles"]),
        },
        "fits": fits,
    }


def shown(result: xr.Dataset, most: int = _MAXENT_ROWS) -> xr.Dataset:
    """The leading MaxEnt fits and the parametric ones, best first."""
    ranked = result.sortby(result.attrs["criterion"])["fit"].values.tolist()
    entropic = [name for name in ranked if name.startswith("maxent")]
    return result.sel(fit=[name for name in ranked if name not in entropic[most:]])


def verdict(result: xr.Dataset) -> str:
    name, unit = result.attrs["best_maxent"], f" {result.attrs['time_unit']}".rstrip()
    level = float(result["trusted_from"].sel(fit=name))
    if math.isnan(level):
        return (
            f"Do not use {name} for early failures: the sample does not bear it out at any low "
            "quantile."
        )
    return (
        f"Do not use {name} below the {percent(level)} quantile. From there to the median it is "
        "within "
        f"{TRUSTED_ERROR:.0%} of the sample, or within its noise. It says nothing outside "
        f"{number(result['bin_start'][0])} to {number(result['bin_end'][-1])}{unit}."
    )


def scores(result: xr.Dataset) -> Iterator[Block]:
    yield (
        f"Best of {result.sizes['fit']} fits by {result.attrs['criterion'].upper()}: "
        f"{result.attrs['best']}"
    )
    rows = [
        (
            f["fit"],
            *(fixed(f[key], 1) for key in ("loglik", "aic", "bic")),
            number(f["rmse"], 3),
            number(f["ks"], 2),
            percent(f["trusted_from"]),
        )
        for f in records(shown(result), "fit")
    ]
    yield Table(("Fit", "Log-likelihood", "AIC", "BIC", "RMSE", "KS", "Use from"), rows)
    yield _quantiles(shown(result, 1))
    yield verdict(result)
    if missing := result.attrs["not_converged"]:
        yield (
            "Left out, with no converged optimum: "
            f"{', '.join(missing[:6])}{' and more' * (len(missing) > 6)}."
        )


def blocks(result: xr.Dataset) -> Iterator[Block]:
    yield data_read(result)
    yield from scores(result)
    variable = "ln t" if "log" in result.attrs["best_maxent"] else "t"
    yield f"The density of u = {variable} is exp(sum of multiplier * u**power):"
    yield Table(
        ("Power", "Multiplier"),
        [(str(i), repr(x)) for i, x in enumerate(result["multipliers"].values.tolist())],
    )


def _quantiles(result: xr.Dataset) -> Table:
    def cell(value: float, error: float) -> str:
        return number(value, 4) + (f" {error:+.2%}" if math.isfinite(error) else "")

    fits, unit = records(result, "fit"), result.attrs["time_unit"]
    rows = [
        [
            "Mean",
            number(result["sample_mean"], 4),
            *(cell(f["mean"], f["mean_error"]) for f in fits),
        ]
    ]
    for i, level in enumerate(result["probability"].values):
        cells = (cell(f["quantiles"][i], f["quantile_errors"][i]) for f in fits)
        rows.append([percent(level), number(result["sample_quantiles"][i], 4), *cells])
    return Table((f"Life ({unit})" if unit else "Life", "Sample", *(f["fit"] for f in fits)), rows)
