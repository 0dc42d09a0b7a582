"""The indices of formulas, or of a user's function."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...cluster.storage.store import Location
from ...cluster.workers.progress import track
from ...errors import InputError
from ...kernels.arrays import Floats
from ..anneal.farm import Farm
from ..anneal.functions import TIMED_OUT, Called
from ..shared.compute import Compute, open_pool
from .estimates import MOMENTS, Estimates
from .evaluations import Evaluations, open_study, store_for
from .study import Study
from .surrogate import Surrogate

_MOST_HELD = 2**20
"""Outputs' values. A larger study is reduced as it comes, and does without a surrogate."""
_FOR_A_TAIL = "Raise --samples, or study the output's logarithm."


@dataclass
class _Losses:
    failed: int = 0
    timed_out: int = 0
    undefined: int = 0
    message: str = ""

    def counting(self, parts: Iterator[Called]) -> Iterator[Floats]:
        for values, failures, message in parts:
            self.failed += int((failures > 0).sum())
            self.timed_out += int((failures == TIMED_OUT).sum())
            self.undefined += int((~np.isfinite(values).all(axis=1) & (failures == 0)).sum())
            self.message = self.message or message
            yield values

    def described(self, evaluations: int) -> Iterator[str]:
        if self.failed:
            late = f" ({self.timed_out:,} by running out of time)" if self.timed_out else ""
            yield (
                f"{self.failed:,} of {evaluations:,} evaluations failed{late}. For one, "
                f"{self.message}."
            )
        if self.undefined:
            yield f"An output was NaN or infinite at {self.undefined:,} of {evaluations:,} points."


def indices_of_problem(
    study: Study, out: Location | None, overwrite: bool, compute: Compute
) -> xr.Dataset:
    losses, shown = _Losses(), compute.get("progress", False)
    with open_pool(**compute) as pool, Farm(pool, study) as farm:
        opening = open_study(farm, study)
        store = None if out is None else store_for(pool, study, opening, out, overwrite)
        with track("Sensitivity", study.evaluations, shown) as tick:
            parts = Evaluations(pool, farm, study, opening, store).parts(tick)
            sums = _summed(study, losses.counting(parts), len(opening.labels))
    labels, warnings = opening.labels, [*study.warnings, *losses.described(study.evaluations)]
    if all(each.kept < study.sampling.samples / 4 for each in sums):
        raise InputError(
            f"{study.source}: too few samples are left. {' '.join(warnings)} Narrow the ranges "
            "to where the model works."
        )
    estimates = [each.estimates() for each in sums]
    for label, each, estimate in zip(labels, sums, estimates, strict=True):
        prefix = f"{label}: " if len(labels) > 1 else ""
        warnings += [prefix + doubt for doubt in each.doubts(estimate)]
    if all(estimate.is_constant for estimate in estimates):
        raise InputError(
            f"{study.source}: the output is constant, so it has no variance to share out. Check "
            "that the variables reach it; if it seldom changes, raise --samples."
        )
    sets = [estimate.dataset(each.scale) for estimate, each in zip(estimates, sums, strict=True)]
    found = xr.concat(sets, "output").assign_coords(output=labels) if sets[1:] else sets[0]
    counts = {name: getattr(losses, name) for name in ("failed", "timed_out", "undefined")}
    is_unnamed = labels in (["y0"], ["formula"])
    return found.assign(
        samples=study.sampling.samples, evaluations=study.evaluations, **counts
    ).assign_attrs(
        name=study.name,
        output="the output" if is_unnamed else ", ".join(labels),
        by="variable",
        store=store.location if store else "",
        warnings=warnings,
    )


def _summed(study: Study, parts: Iterator[Floats], outputs: int) -> list["_Sums"]:
    """The cuts are fixed, so the sums do not depend on the tasks."""
    each, is_small = len(study.swaps), study.evaluations * outputs <= _MOST_HELD
    size = each * min(
        study.sampling.block, 1 << max(_MOST_HELD // 8 // (each * outputs), 1).bit_length()
    )
    sums, rest = list[_Sums](), np.empty((0, outputs))
    for part in [np.concatenate(list(parts))] if is_small else parts:
        rest = np.concatenate([rest, part])
        while len(rest) >= size:
            first = rest if is_small else rest[:size]
            sums = sums or [_Sums(study, column, is_small) for column in first.T]
            for output, column in zip(sums, rest[:size].T, strict=True):
                output.add(column)
            rest = rest[size:]
    return sums


def _terms(table: Floats, factors: int) -> Floats:
    """The sums that `Estimates` takes, from a row of evaluations for each sample."""
    a, b, *_ = rows = np.ascontiguousarray(table.T)
    changes, returns, squares = rows[2 : 2 + factors] - a, rows[2 + factors :] - b, rows[:2] ** 2
    pairs = (
        (changes[i] * returns[i + 1 :] + returns[i] * changes[i + 1 :]).sum(axis=1) / 2
        for i in range(len(returns))
    )
    moments = [x.sum() / 2 for x in (rows[:2], squares, squares * squares)]
    return np.concatenate([moments, (b * changes).sum(axis=1), (changes**2).sum(axis=1), *pairs])


class _Sums:
    """One output's, block by block. The `first` values set the units, and may be fitted."""

    def __init__(self, study: Study, first: Floats, may_fit: bool) -> None:
        self._study, self._factors, self._each = study, len(study.factors), len(study.swaps)
        seen = first[np.isfinite(first)] if np.isfinite(first).any() else np.zeros(1)
        self.scale = float(np.ptp(seen / 2)) or float(abs(seen).max()) or 1.0
        self._centre = float((seen / self.scale).mean() * self.scale)
        pairs = self._factors * (self._factors - 1) // 2 * study.sampling.second_order
        self._sums = np.zeros((study.sampling.blocks, MOMENTS + 2 * self._factors + pairs))
        self._position = self.kept = 0
        self._surrogate = None
        if may_fit and len(seen) == len(first):
            table = self._scaled(first)
            totals = _terms(table, self._factors)[MOMENTS + self._factors :][: self._factors]
            chances = study.chances(range(len(first)))
            self._surrogate = Surrogate.fitted(chances, table.ravel(), totals, len(table))

    def _scaled(self, values: Floats) -> Floats:
        return (values / self.scale - self._centre / self.scale).reshape(-1, self._each)

    def add(self, values: Floats) -> None:
        part, sampling = range(self._position, self._position + len(values)), self._study.sampling
        with np.errstate(all="ignore"):
            table = self._scaled(values)
            table = table[np.isfinite(table).all(axis=1)]
            sums = _terms(table, self._factors)
        if not np.isfinite(sums).all():
            raise InputError(f"{self._study.source}: the variance overflows. Study its logarithm.")
        if self._surrogate:
            fitted = self._surrogate(self._study.chances(part)).reshape(table.shape)
            exact = self._surrogate.exact_means(self._factors, sampling.second_order)
            error = _terms(fitted, self._factors) - len(table) * exact
            error[MOMENTS - 1] = 0
            sums -= error
        self._sums[part.start // (self._each * sampling.block)] += sums
        self._position, self.kept = part.stop, self.kept + len(table)

    def estimates(self) -> Estimates:
        is_enough = self.kept >= self._study.sampling.samples / 4
        means = self._sums * (len(self._sums) / self.kept if is_enough else 0.0)
        return Estimates(means, self._study.factors, self.kept)

    def doubts(self, estimates: Estimates) -> Iterator[str]:
        if lost := self._study.sampling.samples - self.kept:
            yield (
                f"{lost:,} of {lost + self.kept:,} base samples were left out for want of a "
                "value. Unless that happens at random, the indices are biased and the intervals "
                "unreliable. Narrow the ranges to where the model works."
            )
        if estimates.is_constant:
            yield "It is constant, or has too few values, so it has no indices."
        else:
            yield from estimates.doubts(_FOR_A_TAIL)
