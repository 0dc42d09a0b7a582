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
    "sobol_indices",
    "uncertainty",
)
_PLACE_OPTIONS = {"out", "overwrite", *Compute.__optional_keys__, "objective"}


def rerun(store: Store, compute: Compute) -> None:
    """Runs the job again, which redoes only the chunks that are missing or damaged."""
    saved = json.loads(store.attrs.get("recipe", "{}"))
    if saved.get("job") not in _JOBS or _PLACE_OPTIONS & set(saved["arguments"]):
        raise InputError(
            f"{store.location}: it does not hold its own input (a Python function or a large data "
            "set). Run the command that made it again; that redoes only what is missing or damaged."
        )
    first = (
        SavedText(store.location, saved["text"], saved["table"])
        if "text" in saved
        else saved["value"]
    )
    arguments = _sizes(store) | saved["arguments"]
    getattr(jobs, saved["job"])(first, **arguments, out=store.location, **compute)


def _sizes(store: Store) -> dict[str, int]:
    """The arguments that ask for all of a store, which may have grown since its recipe was made."""
    sizes = store.layout.sizes
    if "evaluation" in sizes:
        return {"samples": sizes["evaluation"] // store.attrs["evaluations_per_sample"]}
    names = {"device": "samples", "restart": "restarts", "draw": "draws"}
    return {names[dim]: size for dim, size in sizes.items() if dim not in store.layout.coords}
