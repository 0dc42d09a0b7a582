"""Many populations on Dask, one for each draw of what is not known."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ...cluster.storage.layout import Layout, Variable
from ...cluster.storage.store import Location
from ...errors import InputError
from ...inputs import arguments
from ...inputs.arguments import Count, Time, durations, optional_count, seed_value
from ...inputs.device.device import Device
from ...inputs.device.plausibility import TAKEN_AS_KNOWN, check_plausible
from ...inputs.device.read import load_device
from ...inputs.text import FilePath
from ..population.estimates import ALWAYS, supported_levels, thin_sample_doubts
from ..population.stored import device_attrs
from ..shared.chunks import chunked_job
from ..shared.compute import Compute, open_pool
from ..shared.intervals import BOUNDS
from ..shared.recipes import recipe
from .bounds import percentile
from .populations import Plan, run_worlds
from .result import result_of
from .worlds import Worlds

KIND = "uncertainty study"
MAX_DRAWS, MAX_SAMPLES = 100_000, 10**10
_DRAWS, _DRAWS_BEYOND_A_BOUND = 1000, 25
_SIZES = (20_000, 50_000, 100_000, 200_000, 500_000, 1_000_000)
_PILOT_DRAWS, _PILOT_SAMPLES = 32, 50_000
_NOISE_OVER_SPREAD = 0.35


def uncertainty(
    device: FilePath,
    *,
    at: Time | Iterable[Time] = (),
    target_ppm: float | None = None,
    confidence: float = 0.95,
    draws: Count | None = None,
    samples: Count | None = None,
    seed: Count = 0,
    overrides: Mapping[str, Any] | None = None,
    out: Location | None = None,
    overwrite: bool = False,
    **compute: Unpack[Compute],
) -> xr.Dataset:
    """Bounds on life, ppm and FIT that cover a device's uncertain and calibrated values.

    Parameters
    ----------
    device : path
        A device file with `uncertain` values or `[joint]` draws.
    at : time or times
        For ppm and FIT, such as "10y". By default the mission of the file's `[htol]` table.
    target_ppm : float, optional
        Also give the chance that no more than this have failed by each time.
    confidence : float
        Of both the one-sided bounds and the two-sided intervals.
    draws : int, optional
        Of the unknowns: by default 1,000, or more for a high confidence. More grow a store.
    samples : int, optional
        Devices for each draw. By default enough, up to a million, that their noise is small
        beside the spread.
    seed : int
        Settles the draws and the devices. All draws share their devices' random numbers.
    overrides : mapping, optional
        Values in place of the file's, such as {"tddb.Ea.sd": 0.02}.
    out : path or URL, optional
        A Zarr store for each draw's figures. The same call then resumes an interrupted run.
    overwrite : bool
        Replace a store that holds another run.
    **compute
        Where it runs; see `connect`.

    Returns
    -------
    xarray.Dataset
        `quantiles` by probability, and `reliability`, `ppm` and `fit` by time: each the median
        over the draws, with its two-sided `..._interval` and its one-sided `..._bound`, on the
        unfavourable side. `expected_ppm`; `meets_target`; each unknown's `share_of_spread`, of
        ``attrs["spread_of"]``; and by draw, `drawn_unknowns`, `drawn_quantiles` and `drawn_ppm`.

    Examples
    --------
    >>> from wearout import jobs
    >>> device = jobs.write_example("automotive")
    >>> bounds = jobs.uncertainty(device, at="40y", draws=100, samples=20_000)
    >>> bool(bounds["ppm_bound"] > 1.5 * bounds["ppm"])
    True
    """
    confidence, seed = arguments.confidence(confidence), seed_value(seed)
    usual = min(max(_DRAWS, round(2 * _DRAWS_BEYOND_A_BOUND / (1 - confidence))), MAX_DRAWS)
    draws = optional_count(draws, "--draws", 2, MAX_DRAWS) or usual
    samples = optional_count(samples, "--samples", 1, MAX_SAMPLES)
    model = load_device(device, overrides).unclustered
    times = _times(model, at, target_ppm)
    warnings = [doubt for doubt in check_plausible(model) if not doubt.startswith(TAKEN_AS_KNOWN)]
    plan = _sized(Worlds.of(model, seed), times, samples)
    saved = recipe(
        "uncertainty",
        model.saved,
        at=times,
        samples=plan.samples,
        seed=seed,
        overrides=model.overrides,
    )
    with open_pool(**compute) as pool:
        layout, attrs = _layout(plan, draws), device_attrs(model, seed) | saved
        job = chunked_job(pool, run_worlds, plan, layout, out, attrs, overwrite)
        job = replace(job, plan=replace(plan, ahead=draws * plan.samples / pool.threads))
        width = job.layout.chunks["draw"]
        chunks = [*job.run(pool, range(-(-draws // width)), "Drawing", width * _seconds(plan))]
    found = {"ppm": np.empty((draws, 0)), "ppm_interval": np.empty((draws, 0, 2))}
    found |= {name: np.concatenate([c[name] for c in chunks])[:draws] for name in layout.variables}
    result = result_of(plan, found, confidence, target_ppm)
    warnings += [*thin_sample_doubts(plan.samples), *result.attrs["warnings"]]
    return result.assign_attrs(
        name=model.name, time_unit=model.time_unit, seed=seed, warnings=warnings,
        store=job.store.location if job.store else "",
    )  # fmt: skip


def _times(device: Device, at: Time | Iterable[Time], target: float | None) -> list[float]:
    if not device.unknowns:
        raise InputError(
            f"{device.source}: has nothing uncertain. Mark what is not known, as in "
            'Ea = { dist = "normal", mean = 0.7, sd = 0.05, uncertain = true }.'
        )
    times = durations(at, device.time_unit, "--at") or [*filter(None, [device.mission])]
    if target is not None and not (times and 0 < target < 1e6):
        raise InputError("--target-ppm needs a number between 0 and 1e6, and a time: give --at.")
    return times


def _sized(worlds: Worlds, times: list[float], samples: int | None) -> Plan:
    """A pilot also finds most bad lives, and compiles the kernels for local workers."""
    pilot = Plan(worlds, min(samples or MAX_SAMPLES, _PILOT_SAMPLES), [*ALWAYS], times)
    found = run_worlds(pilot, {"draw": slice(0, 1 if samples else _PILOT_DRAWS)})
    if samples is None:
        ratios = []
        for name in ("quantiles", "ppm"):
            values, (low, high) = found[name], np.moveaxis(found[f"{name}_interval"], -1, 0)
            with np.errstate(invalid="ignore", divide="ignore"):
                spread = percentile(values, 0.97) - percentile(values, 0.03)
                ratios += [*np.nan_to_num(percentile(high - low, 0.5) / spread, posinf=1e6)]
        needed = _PILOT_SAMPLES * (max(ratios) / _NOISE_OVER_SPREAD) ** 2
        samples = next((size for size in _SIZES if size >= needed), _SIZES[-1])
    return replace(pilot, samples=samples, levels=supported_levels(samples // 10))


def _seconds(plan: Plan) -> float:
    return 1e-3 + 3e-8 * plan.samples


def _layout(plan: Plan, draws: int) -> Layout:
    device, unit = plan.worlds.device, {"units": plan.worlds.device.time_unit}
    variables = {
        "unknown_value": Variable(("draw", "unknown")),
        "quantiles": Variable(("draw", "probability"), attrs=unit),
        "quantiles_interval": Variable(("draw", "probability", "bound"), attrs=unit),
    }
    coords: dict[str, list[Any]] = {"unknown": device.unknowns, "probability": plan.levels}
    if plan.times:  # a store has no empty arrays
        variables["ppm"] = Variable(("draw", "time"))
        variables["ppm_interval"], coords["time"] = Variable(("draw", "time", "bound")), plan.times
    identity = {
        "device (file or --set)": [device.fingerprint, device.joint_digest],
        "seed": plan.worlds.seed,
        "--samples": plan.samples,
        "--at": plan.times,
    }
    chunk = min(max(int(0.25 / _seconds(plan)), 1), 50)
    return Layout(
        KIND, {"draw": draws}, {"draw": chunk}, variables, identity, coords | {"bound": BOUNDS}
    )
