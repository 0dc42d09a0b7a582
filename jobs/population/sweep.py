"""Whole populations over a grid of a device's parameters, on common random numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ...cluster.storage.layout import Variable
from ...cluster.storage.store import Arrays, Location
from ...errors import InputError
from ...inputs.arguments import Count, Time, count, durations, seed_value
from ...inputs.device.device import Device
from ...inputs.device.lowering import lifetime_tape
from ...inputs.device.overrides import with_overrides
from ...inputs.device.plausibility import check_plausible
from ...inputs.device.read import load_device
from ...inputs.text import FilePath
from ..shared.compute import Compute, open_pool
from ..shared.grid import Axes, Sweep, corners, points_in, read_axes, stacked
from ..shared.recipes import recipe
from .estimates import ALWAYS, supported_levels, thin_sample_doubts
from .histogram import Histogram
from .simulate import DEFAULT_CHUNK
from .stored import cause_flags, device_attrs
from .tally import Tally
from .tasks import Generator

KIND = "device sweep"


@dataclass(frozen=True)
class _Plan:
    device: Device
    axes: Axes
    samples: int
    seed: int
    levels: list[float]
    times: list[float]


def _at_point(plan: _Plan, point: dict[str, float]) -> dict[str, Any]:
    device = with_overrides(plan.device, point, "--vary")
    generator, causes = Generator(device, lifetime_tape(device), plan.seed), len(device.causes)
    starts = range(0, plan.samples, DEFAULT_CHUNK)
    try:
        tally = Tally.combine(
            Tally.of(generator.draw(s, min(s + DEFAULT_CHUNK, plan.samples)), causes, plan.times)
            for s in starts
        )
    except InputError as error:
        raise InputError(
            f"At {', '.join(f'{k} = {x:g}' for k, x in point.items())}: {error}"
        ) from None
    histogram = Histogram(tally, causes)
    moments, shares = histogram.moments, histogram.earliest_by_cause(plan.samples) / plan.samples
    found = {
        "mean": moments.mean * moments.unit if moments.size == plan.samples else np.inf,
        "quantiles": histogram.quantile(plan.levels),
        "causes": shares,
        "dominant": shares.argmax() if moments.size else causes,
        "never_fails": 1 - moments.size / plan.samples,
    }
    return found | ({"ppm": 1e6 * tally.failed_by / plan.samples} if plan.times else {})


def _sweep_region(plan: _Plan, region: dict[str, slice]) -> Arrays:
    return stacked([_at_point(plan, point) for point in points_in(plan.axes, region)], region)


def sweep(
    device: FilePath,
    vary: Mapping[str, Any],
    *,
    samples: Count = 100_000,
    at: Time | Iterable[Time] = (),
    seed: Count = 0,
    overrides: Mapping[str, Any] | None = None,
    out: Location | None = None,
    overwrite: bool = False,
    **compute: Unpack[Compute],
) -> xr.Dataset:
    """Quantiles, ppm and cause shares of `samples` devices at each point of a grid.

    `vary` maps names, as in `overrides`, to values or to text such as "320:400:9".
    """
    samples, seed = count(samples, "--samples", 1, 10**10), seed_value(seed)
    model, axes = load_device(device, overrides), read_axes(vary)
    if not axes:
        raise InputError("A sweep needs an axis. Give one, such as --vary T=320:400:9.")
    plan = _Plan(
        model,
        axes,
        samples,
        seed,
        supported_levels(samples),
        durations(at, model.time_unit, "--at"),
    )
    warnings = thin_sample_doubts(samples)
    for corner in corners(axes):
        warnings += check_plausible(with_overrides(model, corner, "--vary"))
    _at_point(
        _Plan(model, axes, min(samples, 1024), seed, [*ALWAYS], []),
        {k: axis[0] for k, axis in axes.items()},
    )
    unit = {"units": model.time_unit}
    variables = {
        "mean": Variable((), attrs=unit),
        "quantiles": Variable(("probability",), attrs=unit),
        "causes": Variable(("cause",)),
        "dominant": Variable((), "int8", cause_flags(model)),
        "never_fails": Variable(()),
    }
    coords: dict[str, list[Any]] = {"probability": plan.levels, "cause": list(model.causes)}
    if plan.times:
        variables["ppm"], coords["time"] = Variable(("time",)), plan.times
    identity = {
        "device (file or --set)": model.fingerprint,
        "seed": seed,
        "--samples": samples,
        "--at": plan.times,
    }
    attrs, seconds = device_attrs(model, seed) | {"samples": samples}, 5e-3 + 5e-8 * samples
    with open_pool(**compute) as pool:
        job = Sweep(
            KIND,
            axes,
            variables,
            _sweep_region,
            plan,
            seconds,
            int(0.25 / seconds),
            identity,
            attrs,
            coords,
            recipe(
                "sweep",
                model.saved,
                vary=axes,
                samples=samples,
                at=plan.times,
                seed=seed,
                overrides=model.overrides,
            ),
        )
        result, _ = job.run(pool, out, overwrite)
    del result.attrs["device_file"], result.attrs["overrides"]
    return result.assign_attrs(warnings=list(dict.fromkeys(warnings)))
