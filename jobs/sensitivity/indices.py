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
from ...inputs.device.lowering import suited_to
from ...inputs.device.plausibility import check_plausible
from ...inputs.device.read import load_device
from ...inputs.device.variation import correlated_groups
from ...inputs.text import FilePath
from ...kernels.arrays import Floats
from ...kernels.compiling.jit import compile_here
from ...kernels.formulas.grids import sum_outputs
from ...kernels.formulas.tape import Tape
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

    Parameters
    ----------
    device : path
        The device file.
    samples : int
        Base samples, which are rounded up by at most 7%.
    output : "lifetime", "log-lifetime" or "failure", optional
        Whose variance to share out: by default the lifetime's, or with `at`, that of failure.
    at : time, optional
        The time by which failure counts, such as "10y".
    by : "parameter" or "mechanism"
        By mechanism, each one's own parameters count as one factor.
    seed : int
        For the scrambling of the designs.
    overrides : mapping, optional
        Values in place of the file's, such as {"T": 350, "tddb.Ea": 1.9, "T.mode": 330}.
    **compute
        Where it runs; see `connect`.

    Returns
    -------
    xarray.Dataset
        `first_order` and `total` by factor, each with its 95% `..._interval`; the `samples` used,
        and the output's `std`.

    Examples
    --------
    >>> from wearout import jobs
    >>> indices = jobs.sobol_indices(jobs.write_example("plastic-package"), 4096)
    >>> indices["total"].idxmax().item()
    'T'
    """
    samples, seed = count(samples, "--samples", 32, 10**11), seed_value(seed)
    output = output or ("lifetime" if at is None else "failure")
    if output not in OUTPUTS or by not in ("parameter", "mechanism"):
        raise InputError(
            f"Choose one of {', '.join(OUTPUTS)} for --output, and parameter or mechanism for --by."
        )
    if (output == "failure") != (at is not None):
        raise InputError("--output failure and --at TIME go together. Give both or neither.")
    model = suited_to(load_device(device, overrides), samples)
    warnings = check_plausible(model)
    time = 0.0 if at is None else duration(at, model.time_unit, "--at")
    question = Question(model, _factors(model, by), output, time)
    tape, scale = _scaled_tape(question, seed)
    size = min(1 << (samples // _LEAST_REPLICATES).bit_length() - 1, _LARGEST_DESIGN)
    compile_here(sum_outputs, lambda: replicate_means((question, tape, seed, 1, 0), range(1)))
    with open_pool(**compute) as pool:
        plan = question, tape, seed, size, samples / pool.threads
        replicates, seconds = range(-(-samples // size)), 0.01 + 6e-7 * size
        parts = pool.map(replicate_means, plan, replicates, label="Sensitivity", seconds=seconds)
        means = np.array([row for part in parts for row in part])
    return _result(question, means, size, scale, warnings).assign_attrs(by=by, seed=seed)


def _scaled_tape(question: Question, seed: int) -> tuple[Tape, float]:
    """A pilot brings the responses near 1, so that their squares neither overflow nor cancel."""
    pilot = question.pilot(next(scrambled_design(question, seed, 0, _PILOT)))[:2]
    scale = float(np.ptp(pilot)) or float(abs(pilot).max()) or 1.0
    return question.sums_tape(float((pilot / scale).mean() * scale), scale), scale


def _result(
    question: Question, means: Floats, size: int, scale: float, warnings: list[str]
) -> xr.Dataset:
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
            "name": question.device.name,
            "time_unit": question.device.time_unit,
            "output": question.output,
            "at": question.time,
            "confidence": CONFIDENCE,
            "warnings": [*warnings, *_doubts(list(question.factors), values, jackknife)],
        },
    )


def _factors(device: Device, by: str) -> dict[str, list[str]]:
    if not 1 <= len(device.drawn) <= MAX_DRAWN:
        raise InputError(
            f"{device.source}: has {len(device.drawn)} distributions, and a sensitivity study "
            f"needs 1 to {MAX_DRAWN}. With none the output is constant: give some parameter a "
            "distribution."
        )
    factors: dict[str, list[str]] = {}
    for address in device.drawn:
        group = scope_of(address) if by == "mechanism" else ""
        factors.setdefault(f"{group}.*" if group in device.values else group or address, []).append(
            address
        )
    # Indices need independent factors, so correlated values count as one.
    for correlated in correlated_groups(device):
        tied = [name for name, addresses in factors.items() if set(addresses) & set(correlated)]
        if len(tied) > 1:
            factors[" + ".join(tied)] = [address for name in tied for address in factors.pop(name)]
    return factors


def _constant(question: Question) -> InputError:
    cure = "Check that the distributions have some spread and reach the life."
    if question.output == "failure":
        cure = (
            f"Almost all devices, or almost none, fail by {question.time:g}. Move --at, or raise "
            "--samples."
        )
    return InputError(
        f"{question.device.source}: the output is constant, so it has no variance to share out. "
        f"{cure}"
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
        yield (
            f"The sample is too small to rank {', '.join(unclear[:5])}. Raise --samples, unless "
            "they are equal."
        )
    if (widest := _margin(jackknife).max()) > 0.05:
        yield (
            f"Some indices are known only to {widest:.2f}. Raise --samples; for a heavy tail use "
            "--output log-lifetime."
        )
