"""Repairing a store from its recipe."""

import json

from ... import jobs
from ...cluster.storage.store import Store
from ...errors import InputError
from ...inputs.text import SavedText
from ..shared.compute import Compute

_JOBS = (
    "simulate",
    "sweep",
    "htol_sweep",
    "htol_virtual",
    "fit_mixture",
    "minimize",
    "uncertainty",
)
_PLACE_OPTIONS = {"out", "overwrite", *Compute.__optional_keys__, "objective"}


def rerun(store: Store, compute: Compute) -> None:
    """Runs the job again, which redoes only the chunks that are missing or damaged."""
    saved = json.loads(store.attrs.get("recipe", "{}"))
    if saved.get("job") not in _JOBS or _PLACE_OPTIONS & set(saved["arguments"]):
        raise InputError(
            f"{store.location}: it does not hold its own input (a Python objective, a budget "
            "of evaluations, a sensitivity study or a large data set). "
            "Run the command that made it again; that redoes only what is missing or damaged."
        )
    first = (
        SavedText(store.location, saved["text"], saved["table"])
        if "text" in saved
        else saved["value"]
    )
    sizes = {
        {"device": "samples", "restart": "restarts", "draw": "draws"}[dim]: size
        for dim, size in store.layout.sizes.items()
        if dim not in store.layout.coords
    }
    getattr(jobs, saved["job"])(first, **saved["arguments"], **sizes, out=store.location, **compute)
