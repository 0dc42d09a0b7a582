"""A study's page."""

from typing import Any

from .. import maxent
from ..study import STAGES, answers
from ..wording import number
from . import Page, section


def build(study: dict[str, Any]) -> Page:
    results, summary = study["results"], study["results"]["population"]
    doubts = [
        "Every number follows from the device file's models and constants. The intervals cover only the sampling.",
        f"With {int(summary['samples']):,} devices, nothing is known of failures rarer than about {number(1e7 / int(summary['samples']), 2)} ppm.",
        *([maxent.verdict(results["maxent"])] if "maxent" in results else []),
        *study["warnings"],
    ]
    sections = [
        section(
            title,
            about,
            view,
            results[stage],
            list(maxent.scores(results[stage])) if stage == "maxent" else None,
        )
        for stage, (view, title, about) in STAGES.items()
        if stage in results
    ]
    changes = "; ".join(f"{name} = {value}" for name, value in study["overrides"].items())
    facts = {
        "Devices": f"{int(summary['samples']):,}",
        "Seed": study["seed"],
        "Overrides": changes or "none",
        "Stores": study["folder"],
    }
    return Page(
        f"Reliability study: {study['name']}",
        list(answers(study)),
        doubts,
        sections,
        facts,
        {"Device file": study["device_file"]},
    )
