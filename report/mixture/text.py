"""A mixture fit, as JSON and as tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ...jobs.mixture.families import PARAMETERS
from ..shared.blocks import Block, Table, by_label, records
from ..shared.reading import data_read
from ..shared.wording import fixed, number, percent, span

_SCALARS = (
    "loglik",
    "aic",
    "aicc",
    "bic",
    "failures",
    "survivors",
    "restarts",
    "restarts_at_best",
    "mttf",
)


def each_component(fit: xr.Dataset) -> Iterator[xr.Dataset]:
    for k in range(fit.sizes["component"]):
        one = fit.isel(component=k)
        yield one.sel(parameter=np.array(PARAMETERS[one["family"].item()], str))


def _typical(fit: xr.Dataset, component: xr.Dataset) -> list[dict[str, Any]]:
    names = [name for name in ("serial", "line", "start", "end") if name in fit]
    return [
        {name: fit[name].values[row] for name in names}
        | {"probability": component["membership"].values[row]}
        for row in component["typical_row"].values
        if row >= 0 and "line" in fit
    ]


def document(fit: xr.Dataset) -> dict[str, Any]:
    optima = records(fit, "optimum", "optimum_")
    content: dict[str, Any] = {
        **{key: value for key, value in fit.attrs.items() if key != "distribution"},
        **{name: fit[name] for name in _SCALARS},
        "components": [
            {
                "family": one["family"],
                **({"mode": one["component_mode"].item() or None} if "mode" in fit else {}),
                "weight": one["weight"],
                "parameters": by_label(one["parameters"]),
                "intervals": {
                    "weight": one["weight_interval"],
                    **by_label(one["parameters_interval"]),
                },
                "failures_explained": one["failures_explained"],
                "typical_units": _typical(fit, one),
            }
            for one in each_component(fit)
        ],
        "b_lives": by_label(fit["b_life"]),
        "intervals": {"mttf": fit["mttf_interval"], "b_lives": by_label(fit["b_life_interval"])},
        "at": records(fit, "time"),
        "optima": [optimum for optimum in optima if optimum["verdict"] == "regular"],
        "set_aside": [optimum for optimum in optima if optimum["verdict"] != "regular"],
    }
    if "candidate" in fit.dims:
        content["candidates"] = records(fit, "candidate", "candidate_")
    if "cause_share" in fit:
        for entry, shares in zip(content["components"], fit["cause_share"], strict=True):
            entry["causes"] = by_label(shares)
    if "extra_p_value" in fit:
        content["extra_test"] = {
            str(k).removeprefix("extra_"): fit[k] for k in fit if str(k).startswith("extra_")
        }
    return content


def blocks(fit: xr.Dataset) -> Iterator[Block]:
    yield data_read(fit)
    if "candidate" in fit.dims:
        yield _candidates(fit)
    model = "Competing components" if fit.attrs["competing"] else "Fit"
    criteria = ", ".join(
        f"{label} {fixed(fit[label.lower()], 2)}" for label in ("BIC", "AIC", "AICc")
    )
    yield (
        f"{model}: {', '.join(fit['family'].values)}. Log-likelihood {fixed(fit['loglik'], 5)}, "
        f"{criteria}"
    )
    yield _parameters(fit)
    yield _lives(fit)
    yield f"Intervals: {percent(fit.attrs['confidence'])}, {fit.attrs['interval_method']}."
    if fit.sizes["component"] > 1 and "line" in fit:
        yield units_to_analyse(fit)
    if "cause_share" in fit:
        yield _true_causes(fit)
    if "extra_p_value" in fit:
        yield _verdict_on_extra(fit)
    yield _optima(fit)
    yield (
        f"{int(fit['restarts_at_best'])} of {int(fit['restarts'])} restarts reached the best. "
        f"Regular optima found: {int(fit['regular_optima'])}."
    )
    if fit.attrs["store"]:
        yield f"The restarts are stored in {fit.attrs['store']}"


def _candidates(fit: xr.Dataset) -> Table:
    rows = [
        [
            c["candidate"],
            str(c["parameters"]),
            *(fixed(c[key], 2) for key in ("loglik", "bic", "aicc")),
        ]
        for c in records(fit, "candidate", "candidate_")
    ]
    rows = [row if row[2] != "-" else [*row[:2], "no regular optimum", "", ""] for row in rows]
    return Table(("Candidate", "Parameters", "Log-likelihood", "BIC", "AICc"), rows)


def _parameters(fit: xr.Dataset) -> Table:
    rows, unit = [], fit.attrs["time_unit"]
    for one in each_component(fit):
        family, lines = one["family"].item(), []
        if fit.sizes["component"] > 1 and not fit.attrs["competing"]:
            lines.append(("weight", percent(one["weight"]), span(one["weight_interval"], percent)))
        for name, value in by_label(one["parameters"]).items():
            is_time = name not in ("beta", "shape", "sigma") or family == "normal"
            label = f"{name} ({unit})" if unit and is_time else name
            lines.append(
                (label, number(value, 6), span(one["parameters_interval"].sel(parameter=name)))
            )
        explained = (
            f"{float(one['failures_explained']):,.1f} failures" if family != "immortal" else ""
        )
        mode = f" ({one['component_mode'].item()})".removesuffix(" ()") if "mode" in fit else ""
        heads = [f"{int(one['component'])} {family}{mode}", f"  {explained}", "", ""]
        rows += [(head, *line) for head, line in zip(heads, lines, strict=False)]
    return Table(("Component", "Parameter", "Estimate", "Interval"), rows, text_columns=2)


def _lives(fit: xr.Dataset) -> Table:
    unit = f" {fit.attrs['time_unit']}".rstrip()
    rows = [
        (f"B{row['percent']:g} life", number(row["b_life"]) + unit, span(row["b_life_interval"]))
        for row in records(fit, "percent")
    ]
    rows.append(("MTTF", number(fit["mttf"]) + unit, span(fit["mttf_interval"])))
    for row in records(fit, "time"):
        rows.append(
            (
                f"R({number(row['time'])}{unit})",
                percent(row["reliability"]),
                span(row["reliability_interval"], percent),
            )
        )
    return Table(("Whole population", "Estimate", "Interval"), rows)


def units_to_analyse(fit: xr.Dataset) -> Table:
    rows = []
    for one in each_component(fit):
        for unit in _typical(fit, one):
            when = (
                number(unit["end"])
                if unit["start"] == unit["end"]
                else span((unit["start"], unit["end"]))
            )
            name = unit.get("serial") or f"line {unit['line']}"
            rows.append((str(int(one["component"])), name, when, f"{unit['probability']:.1%}"))
    return Table(
        ("Typical of", "Unit to analyse", "Failed at", "Probability"), rows, text_columns=2
    )


def _true_causes(fit: xr.Dataset) -> Table:
    """Each row splits one true cause's devices among the components."""
    shares, rows = fit["cause_share"].values.T, []
    for i in np.argsort(-shares.sum(axis=1), kind="stable"):
        if total := shares[i].sum():
            rows.append(
                (
                    str(fit["cause"].values[i]),
                    percent(total),
                    *(f"{x:.1%}" for x in shares[i] / total),
                )
            )
    return Table(
        ("True cause", "Of all devices", *(f"Given to {k}" for k in fit["component"].values)), rows
    )


def _verdict_on_extra(fit: xr.Dataset) -> str:
    p = float(fit["extra_p_value"])
    return (
        f"Test for one more component ({fit['extra_components'].item()}): likelihood ratio "
        f"{number(fit['extra_statistic'], 3)}, p = {number(p, 2)} from "
        f"{int(fit['extra_replicates'])} "
        "bootstrap tests. At the 5% level the data "
        f"{'support' if p <= 0.05 else 'do not support'} it."
    )


def _optima(fit: xr.Dataset) -> Table:
    rows = [
        (
            o["components"] if o["verdict"] == "regular" else f"set aside: {o['verdict']}",
            fixed(o["loglik"], 4),
            str(o["restarts"]),
        )
        for o in records(fit, "optimum", "optimum_")
    ]
    return Table(("Optimum", "Log-likelihood", "Restarts"), rows)
