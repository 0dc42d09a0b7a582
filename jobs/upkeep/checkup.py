"""Whether a cluster is fit for a job."""

import contextlib
import os
from typing import Any, Unpack

from ...cluster.storage.objects import is_url
from ...cluster.storage.store import Location, resolve
from ...cluster.workers import checks
from ...errors import InputError
from ..shared.compute import Compute, open_pool


def doctor(out: Location | None = None, **compute: Unpack[Compute]) -> dict[str, Any]:
    """Whether a cluster's workers have our versions, and can write where `out` would be.

    Parameters
    ----------
    out
        A store's path or URL. It need not exist.
    **compute
        Where to run: `client`, `workers`, `scheduler`, `cluster` and `progress`. See `connect`.

    Returns
    -------
    dict
        `ok`; our `versions`; `workers`, each with its `address`, `threads`, `versions` and
        `problem` (None if it is fit); the folder or URL that was `checked`; and `warnings`.

    Examples
    --------
    >>> from wearout import jobs
    >>> found = jobs.doctor("run.zarr")
    >>> found["ok"], [worker["problem"] for worker in found["workers"]]
    (True, [None])
    """
    where = None if out is None else resolve(out)
    while where and not is_url(where) and not os.path.isdir(where):
        where = os.path.dirname(where)
    with open_pool(**compute) as pool:
        client = pool.unchecked_client
        with contextlib.suppress(TimeoutError):
            client.wait_for_workers(1, timeout=10)
        versions, ours = checks.worker_versions(client), checks.own_versions()
        threads = client.nthreads()
        problems = {address: checks.mismatch(theirs, ours) for address, theirs in versions.items()}
        if where and not any(problems.values()):
            try:
                problems |= checks.store_problems(client, where)
            except (OSError, ValueError, ImportError) as error:
                raise InputError(f"{where}: cannot write here ({error}). Change --out.") from None
    workers = [
        {"address": at, "threads": threads.get(at, 0), "versions": found, "problem": problems[at]}
        for at, found in versions.items()
    ]
    warnings = [] if workers else ["The cluster has no workers. Start some."]
    return {
        "ok": bool(workers) and not any(problems.values()),
        "versions": ours,
        "workers": workers,
        "checked": where,
        "warnings": warnings,
    }
