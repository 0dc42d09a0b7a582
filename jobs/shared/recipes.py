"""What a store needs to be repaired from nothing but itself: a job's name and its plain inputs."""

import json
from typing import Any

from ...cluster.storage.store import Store
from ...errors import InputError
from ...inputs.text import SavedText
from .compute import Compute

_JOBS = ("simulate", "sweep", "htol_sweep", "htol_virtual", "fit_mixture", "minimize")
_PLACE_OPTIONS = {"out", "overwrite", *Compute.__optional_keys__, "objective"}


def recipe(job: str, first: Any, **arguments: Any) -> dict[str, str]:
    """Store attributes. `first` is the job's first argument."""
    saved = (
        {"text": first.text, "table": first.table}
        if isinstance(first, SavedText)
        else {"value": first}
    )
    return {
        "recipe": json.dumps(
            {"job": job, **saved, "arguments": arguments}, default=lambda x: x.tolist()
        )
    }


def rerun(store: Store, compute: Compute) -> None:
    """Runs the job again, which redoes only the chunks that are missing or damaged."""
    from ... import jobs

    saved = json.loads(store.attrs.get("recipe", "{}"))
    if saved.get("job") not in _JOBS or _PLACE_OPTIONS & set(saved["arguments"]):
        raise InputError(
            f"{store.location}: it does not hold its own input (a Python objective, or a large data set). "
            "Run the command that made it again; that redoes only what is missing or damaged."
        )
    first = (
        SavedText(store.location, saved["text"], saved["table"])
        if "text" in saved
        else saved["value"]
    )
    sizes = {
        {"device": "samples", "restart": "restarts"}[dim]: size
        for dim, size in store.layout.sizes.items()
        if dim not in store.layout.coords
    }
    getattr(jobs, saved["job"])(first, **saved["arguments"], **sizes, out=store.location, **compute)
