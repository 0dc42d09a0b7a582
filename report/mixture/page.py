"""A mixture fit's page."""

import csv
import io
from pathlib import Path

import numpy as np
import xarray as xr

from ... import jobs
from ..shared.pages import Page, Section
from ..shared.reading import data_read
from ..shared.wording import number, percent
from .figure import draw
from .text import blocks, each_component, units_to_analyse

_ROWS_IN_A_REPORT = 200


def _answers(fit: xr.Dataset) -> list[tuple[str, str]]:
    unit = " " + (fit.attrs["time_unit"] or "(in the data's unit of time)")
    parts, components = [], jobs.load_distribution(fit).components  # type: ignore[attr-defined]
    for one, component in zip(each_component(fit), components, strict=True):
        share = (
            f"causes {float(one['failures_explained']):,.0f} of the failures"
            if fit.attrs["competing"]
            else f"holds {percent(one['weight'], 3)} of the units"
        )
        life = (
            "that never fail"
            if component.family == "immortal"
            else f"with a median life of {number(component.median(), 3)}"
        )
        parts.append(f"Component {int(one['component'])} ({component.family}) {share}, {life}.")
    lives = {
        name: float(fit["b_life"].sel(percent=p))
        for name, p in (("1%", 1), ("10%", 10), ("half", 50))
    }
    reached = ", ".join(
        f"{name} by {number(life, 3)}" for name, life in lives.items() if life < np.inf
    )
    answers = [
        ("What is in the data", " ".join(parts)),
        (
            "How long units last",
            f"They fail: {reached}{unit}." if reached else "Under 1% ever fail.",
        ),
    ]
    if fit.sizes["component"] > 1 and "line" in fit:
        rows = units_to_analyse(fit).rows
        chosen = (
            f"for component {k}, {', '.join(row[1] for row in rows if row[0] == k)}"
            for k in dict.fromkeys(row[0] for row in rows)
        )
        answers.append(("Which units to analyse", f"The most typical are: {'; '.join(chosen)}."))
    return answers


def build(fit: xr.Dataset) -> Page:
    doubts = [
        "A component is a statistical cluster. Only physical analysis shows that it is a "
        "mechanism.",
        *fit.attrs["warnings"],
    ]
    evidence = Section(
        "The fit",
        "The best optimum in which no component has collapsed onto a few failures.",
        draw(fit),
        list(blocks(fit))[1:],
    )
    names = [name for name in ("entry", "start", "end", "count", "mode") if name in fit]
    rows_read = zip(*(fit[name].values[:_ROWS_IN_A_REPORT].tolist() for name in names), strict=True)
    data = io.StringIO()
    csv.writer(data, lineterminator="\n").writerows(
        [names, *(["" if cell == np.inf else cell for cell in row] for row in rows_read)]
    )
    title = "The data as read" + (
        f" (the first {_ROWS_IN_A_REPORT} rows)" if fit.sizes["row"] > _ROWS_IN_A_REPORT else ""
    )
    return Page(
        f"Life-test analysis: {Path(fit.attrs['source']).name}",
        _answers(fit),
        doubts,
        [evidence],
        {"Data": data_read(fit), "Seed": fit.attrs["seed"]},
        {title: data.getvalue().rstrip("\n")},
    )
