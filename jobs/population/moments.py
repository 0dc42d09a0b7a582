"""Mean and spread of the finite lifetimes: one row a chunk, pooled at the end."""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Floats
from ...kernels.reductions.tally import finite_range, power_sums


class Moments(NamedTuple):
    """The mean and the central sums are in multiples of `unit`, so that nothing overflows."""

    size: int = 0
    least: float = math.inf
    greatest: float = 0.0
    unit: float = 0.0
    mean: float = math.nan
    squares: float = math.nan
    cubes: float = math.nan
    fourths: float = math.nan


def chunk_moments(lifetime: Floats) -> Moments:
    size, *bits = finite_range(lifetime)
    if not size:
        return Moments()
    least, greatest = np.array(bits, np.int64).view(float).tolist()
    unit = 2.0 ** max(math.frexp(greatest)[1] - 1, -1000)
    mean = least / unit + power_sums(lifetime, 1 / unit, least / unit)[0] / size
    return Moments(size, least, greatest, unit, mean, *power_sums(lifetime, 1 / unit, mean)[1:])


def pool_moments(chunks: list[Moments]) -> Moments:
    rows = [chunk for chunk in chunks if chunk.size]
    if not rows:
        return Moments()
    size, least, greatest, units, means, squares, cubes, fourths = np.array(rows).T
    ratio = units / units.max()
    means, squares, cubes = means * ratio, squares * ratio**2, cubes * ratio**3
    mean = means.min() + math.fsum(size * (means - means.min())) / size.sum()
    d = means - mean
    return Moments(
        int(size.sum()),
        float(least.min()),
        float(greatest.max()),
        float(units.max()),
        float(mean),
        math.fsum(squares + size * d**2),
        math.fsum(cubes + 3 * d * squares + size * d**3),
        math.fsum(fourths * ratio**4 + 4 * d * cubes + 6 * d**2 * squares + size * d**4),
    )
