"""A study's answers in plain words, and its JSON."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from .. import htol_virtual, maxent, mixture, population, sensitivity
from ..htol_virtual.text import headline
from ..sensitivity.text import subject
from ..shared.blocks import Block, Table, records
from ..shared.wording import familiar, number, percent, rate

VIEWS = {
    "population": population.VIEW,
    "sensitivity": sensitivity.VIEW,
    "oven": htol_virtual.VIEW,
    "maxent": maxent.VIEW,
    "mixture": mixture.VIEW,
}


def document(study: dict[str, Any]) -> dict[str, Any]:
    return {
        **{key: study[key] for key in ("name", "folder", "seed", "stages", "warnings")},
        "report": f"{study['folder']}/report.html",
        "answers": dict(answers(study)),
        **{stage: VIEWS[stage].document(result) for stage, result in study["results"].items()},
    }


def blocks(study: dict[str, Any]) -> Iterator[Block]:
    yield study["name"]
    for question, answer in answers(study):
        yield f"\n{question}\n  {answer}"
    yield Table(("Stage", "State"), list(study["stages"].items()), text_columns=2)
    yield f"Report: {study['folder']}/report.html"


def answers(study: dict[str, Any]) -> Iterator[tuple[str, str]]:
    results = study["results"]
    yield "How long it lasts", _how_long(results["population"])
    yield "What fails first", _what_fails(results["population"])
    if "sensitivity" in results:
        yield "What matters most", _what_matters(results["sensitivity"], results["population"])
    yield (
        "What the test misses",
        headline(results["oven"])
        if "oven" in results
        else "Not studied: that needs an [htol] table in the device file.",
    )


def _what_matters(indices: xr.Dataset, summary: xr.Dataset) -> str:
    first, *rest = sorted(records(indices, "factor"), key=lambda factor: -factor["total"])
    what = subject(indices)
    if indices.attrs["at"] == summary["mission"]:
        what = (
            "failure within the mission of "
            f"{familiar(summary['mission'], summary.attrs['time_unit'])}"
        )
    others = ", ".join(f"{f['factor']} ({f['total']:.0%})" for f in rest[:2] if f["total"] > 0.01)
    sentences = (
        f"{first['factor']} has a part in {first['total']:.0%} of the variance of {what}.",
        others and f"Next: {others}.",
        indices.attrs["fallback"],
    )
    return " ".join(filter(None, sentences))


def _how_long(summary: xr.Dataset) -> str:
    unit = summary.attrs["time_unit"]

    def by(share: float) -> str:
        life = float(summary["quantiles"].sel(probability=share))
        if life == np.inf:
            return "never"
        plain = familiar(life, unit)
        return f"by {plain}" + (
            "" if plain.endswith(f" {unit}") else f" ({number(life, 3)} {unit})"
        )

    text = (
        f"One device in a thousand fails {by(0.001)}, one in a hundred {by(0.01)}, and half "
        f"{by(0.5)}."
    )
    if summary["never_fails"] > 0:
        text += f" {percent(summary['never_fails'], 3)} never fail."
    for row in records(summary, "time"):
        when = familiar(row["time"], unit)
        failed = (
            f"{number(row['ppm'], 4)} ppm have failed, an average of {number(row['fit'], 3)} FIT; "
            f"the rate by then is {rate(row['end_fit'], row['end_fit_interval'])}"
        )
        none = f"none has failed (under {number(row['ppm_interval'][1], 2)} ppm)"
        text += f" At {when}, {failed if row['ppm'] else none}."
    return text


def _what_fails(summary: xr.Dataset) -> str:
    if summary["never_fails"] == 1:
        return "No device ever fails."

    def leaders(name: str) -> str:
        ranked = sorted(records(summary, "cause"), key=lambda cause: -cause[name])
        return ", ".join(
            f"{c['cause']} {percent(c[name], 3)}"
            for i, c in enumerate(ranked[:3])
            if not i or c[name] >= 0.01
        )

    return (
        f"Among the earliest 1% of devices: {leaders('early_causes')}. Among all: "
        f"{leaders('causes')}."
    )
