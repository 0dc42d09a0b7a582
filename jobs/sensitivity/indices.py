"""First-order (Saltelli, 2010) and total (Jansen, 1999) indices, from scrambled Sobol' designs.

Independent scrambles give the intervals: one quasi-random design cannot tell its own error.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, Unpack

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from ...errors import InputError
from ...inputs.arguments import Count, Time, count, duration, seed_value
from ...inputs.device.device import Device, scope_of
from ...inputs.device.plausibility import check_plausible
from ...inputs.device.read import load_device
from ...inputs.text import FilePath
from ...kernels.arrays import Floats
from ...kernels.formulas.grids import sum_outputs
from ..shared.compute import Compute, open_pool
from ..shared.intervals import BOUNDS, CONFIDENCE
from .design import OUTPUTS, Question, replicate_means, scrambled_design

MAX_DRAWN = 500
_LEAST_REPLICATES = 16
_LARGEST_DESIGN = 2**20
_PILOT = 1024
_MATTERS = 0.01


def sobol_indices(
    device: FilePath,
    samples: Count,
    *,
    output: str | None = None,
    at: Time | None = None,
    by: str = "parameter",
    seed: Count = 0,
    overrides: Mapping[str, Any] | None = None,
    **compute: Unpack[Compute],
) -> xr.Dataset:
    """The share of an output's variance that each drawn parameter explains, alone and in all.

    `output` is "lifetime" (the default), "log-lifetime", or "failure" before the time `at`.
    With `by="mechanism"`, a mechanism's own parameters count as one. `samples` is rounded up.
    """
    samples, seed = count(samples, "--samples", 32, 10**11), seed_value(seed)
    output = output or ("lifetime" if at is None else "failure")
    if output not in OUTPUTS or by not in ("parameter", "mechanism"):
        raise InputError(
            f"Choose one of {', '.join(OUTPUTS)} for --output, and parameter or mechanism for --by."
        )
    if (output == "failure") != (at is not None):
        raise InputError("--output failure and --at TIME go together. Give both or neither.")
    model = load_device(device, overrides)
    warnings = check_plausible(model)
    question = Question(
        model,
        _factors(model, by),
        output,
        0.0 if at is None else duration(at, model.time_unit, "--at"),
    )
    pilot = question.pilot(next(scrambled_design(question, seed, 0, _PILOT)))[:2]
    scale = float(np.ptp(pilot)) or float(abs(pilot).max()) or 1.0
    tape = question.sums_tape(float((pilot / scale).mean() * scale), scale)
    sum_outputs(tape, tape.new_registers(), np.empty((0, 1)), 0, 0, 0)  # compiles once, here
    size = min(1 << (samples // _LEAST_REPLICATES).bit_length() - 1, _LARGEST_DESIGN)
    with open_pool(**compute) as pool:
        plan, replicates = (question, tape, seed, size), range(-(-samples // size))
        parts = pool.map(
            replicate_means,
            plan,
            replicates,
            label="Sensitivity",
            seconds=0.01 + 6e-7 * size,
        )
        means = np.array([row for part in parts for row in part])
    variance = means[:, 1].mean() - means[:, 0].mean() ** 2
    left_out = (means.sum(axis=0) - means) / (len(means) - 1)
    if not (left_out[:, 1] - left_out[:, 0] ** 2).min() > 1e-12 * means[:, 1].mean() + 1e-26:
        raise _constant(question)
    values, jackknife = _indices(means.mean(axis=0)), np.array([_indices(row) for row in left_out])
    intervals = np.clip(values[..., None] + _margin(jackknife)[..., None] * [-1, 1], 0, 1)
    return xr.Dataset(
        {
            "first_order": ("factor", np.clip(values[0], 0, 1)),
            "first_order_interval": (("factor", "bound"), intervals[0]),
            "total": ("factor", np.clip(values[1], 0, 1)),
            "total_interval": (("factor", "bound"), intervals[1]),
            "samples": size * len(means),
            "std": scale * np.sqrt(variance),
        },
        coords={"factor": list(question.factors), "bound": BOUNDS},
        attrs={
            "name": model.name,
            "time_unit": model.time_unit,
            "output": output,
            "at": question.time,
            "by": by,
            "seed": seed,
            "confidence": CONFIDENCE,
            "warnings": [*warnings, *_doubts(list(question.factors), values, jackknife)],
        },
    )


def _factors(device: Device, by: str) -> dict[str, list[str]]:
    if not 1 <= len(device.drawn) <= MAX_DRAWN:
        raise InputError(
            f"{device.source}: has {len(device.drawn)} distributions, and a sensitivity study needs 1 to "
            f"{MAX_DRAWN}. With none the output is constant: give some parameter a distribution."
        )
    factors: dict[str, list[str]] = {}
    for address in device.drawn:
        group = scope_of(address) if by == "mechanism" else ""
        factors.setdefault(f"{group}.*" if group in device.values else group or address, []).append(
            address
        )
    return factors


def _constant(question: Question) -> InputError:
    cure = "Check that the distributions have some spread and reach the life."
    if question.output == "failure":
        cure = f"Almost all devices, or almost none, fail by {question.time:g}. Move --at, or raise --samples."
    return InputError(
        f"{question.device.source}: the output is constant, so it has no variance to share out. {cure}"
    )


def _indices(means: Floats) -> Floats:
    first, total = means[2:].reshape(2, -1)
    return np.array([first, total / 2]) / (means[1] - means[0] ** 2)


def _margin(jackknife: Floats) -> Floats:
    degrees = len(jackknife) - 1
    return stdtrit(degrees, (1 + CONFIDENCE) / 2) * np.sqrt(degrees * jackknife.var(axis=0))


def _doubts(names: list[str], values: Floats, jackknife: Floats) -> Iterator[str]:
    total, ranked = values[1], np.argsort(-values[1], kind="stable")
    unclear = [
        f"{names[a]} against {names[b]}"
        for a, b in itertools.pairwise(ranked)
        if total[a] > _MATTERS
        and total[a] - total[b] < _margin(jackknife[:, 1, a] - jackknife[:, 1, b])
    ]
    if unclear:
        yield f"The sample is too small to rank {', '.join(unclear[:5])}. Raise --samples, unless they are equal."
    if (widest := _margin(jackknife).max()) > 0.05:
        yield f"Some indices are known only to {widest:.2f}. Raise --samples; for a heavy tail use --output log-lifetime."
