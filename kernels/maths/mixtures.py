"""Mixtures of normals that differ from the standard one by a shift and along a few axes."""

import math
from typing import NamedTuple

from ..arrays import Floats, Ints
from ..compiling.jit import inline, kernel
from .intrinsics import fma, select
from .vmath import exp

BLOCK = 256


class Normals(NamedTuple):
    """Normal k has rows `starts[k]` to `starts[k + 1]`: its mean, and then its axes.

    Each has a cautious copy, which keeps only the variances above 1.
    """

    starts: Ints
    vectors: Floats
    variances: Floats
    offsets: Floats
    """Each vector times its normal's mean."""
    log_scales: Floats
    """Of each normal and then its copy: the log of its share over its volume."""


@inline
def _along(
    vector: Floats, points: Floats, start: int, size: int, first: float, out: Floats
) -> None:
    for i in range(size):
        out[i] = first
    for j in range(len(vector)):
        weight, row = vector[j], points[j, start:]
        for i in range(size if weight else 0):
            out[i] = fma(weight, row[i], out[i])


@kernel
def set_along(direction: Floats, scores: Floats, points: Floats, first: int, along: Floats) -> None:
    """The columns from `first` get these `scores` along a unit vector, and keep the rest."""
    for done in range(0, len(scores), BLOCK):
        size = BLOCK if len(scores) - done > BLOCK else len(scores) - done
        _along(direction, points, first + done, size, 0.0, along)
        wanted = scores[done:]
        for i in range(size):
            along[i] = wanted[i] - along[i]
        for j in range(len(points)):
            weight, row = direction[j], points[j, first + done :]
            for i in range(size if weight else 0):
                row[i] = fma(weight, along[i], row[i])


@kernel
def shape(normals: Normals, ends: Ints, points: Floats, along: Floats) -> None:
    """Standard columns `ends[2 k]` to `ends[2 k + 1]` become normal k's; the next, its copy's."""
    for part in range(len(ends) - 1):
        mean, last = normals.starts[part // 2], normals.starts[part // 2 + 1]
        for start in range(ends[part], ends[part + 1], BLOCK):
            size = BLOCK if ends[part + 1] - start > BLOCK else ends[part + 1] - start
            for v in range(last - 1, mean - 1, -1):
                stretch = math.sqrt(normals.variances[v]) - 1
                if v == mean:
                    for i in range(size):
                        along[i] = 1.0
                elif part % 2 and stretch < 0:
                    continue
                else:
                    _along(normals.vectors[v], points, start, size, 0.0, along)
                for j in range(len(points)):
                    weight = normals.vectors[v, j] * (1.0 if v == mean else stretch)
                    row = points[j, start:]
                    for i in range(size if weight else 0):
                        row[i] = fma(weight, along[i], row[i])


@kernel
def density_ratios(normals: Normals, points: Floats, work: Floats, out: Floats) -> None:
    """Row k: the density of normal k and its copy, by their shares, over the standard one."""
    along, own, cautious = work[0], work[1], work[2]
    for start in range(0, points.shape[1], BLOCK):
        size = BLOCK if points.shape[1] - start > BLOCK else points.shape[1] - start
        for k in range(len(out)):
            mean = normals.starts[k]
            _along(normals.vectors[mean], points, start, size, -0.5 * normals.offsets[mean], own)
            for i in range(size):
                cautious[i] = own[i] + normals.log_scales[2 * k + 1]
                own[i] += normals.log_scales[2 * k]
            for v in range(mean + 1, normals.starts[k + 1]):
                _along(normals.vectors[v], points, start, size, -normals.offsets[v], along)
                bend = 0.5 - 0.5 / normals.variances[v]
                kept = bend if bend > 0 else 0.0
                for i in range(size):
                    own[i] = fma(bend * along[i], along[i], own[i])
                    cautious[i] = fma(kept * along[i], along[i], cautious[i])
            row = out[k, start:]
            for i in range(size):
                total = exp(own[i]) + exp(cautious[i])
                row[i] = select(total < 1e280, total, 1e280)


@kernel
def squared_lengths(points: Floats, farthest: float, out: Floats) -> None:
    """NaN for a point that lies beyond `farthest` on some axis. It is brought back to that."""
    for j in range(len(points)):
        row = points[j]
        for i in range(len(row)):
            is_within = abs(row[i]) <= farthest
            out[i] = select(is_within, fma(row[i], row[i], out[i]), math.nan)
            row[i] = select(is_within, row[i], select(row[i] > 0, farthest, -farthest))
