"""Peaks that stand out from the noise, and the distributions that they imply."""

import itertools
import math

import numpy as np
from scipy import optimize, special

from .smoothing import Smooth

_FALSE_ALARM = 0.02
_LEAST_DROP = math.log(1.05)


def significant_hills(smooth: Smooth) -> list[range]:
    """Maxima from which the density falls on both sides by more than chance explains.

    Each is given as the steps of the fine grid from valley to valley.
    """
    height = smooth.log_density
    threshold = -special.ndtri(_FALSE_ALARM / max(smooth.freedom - 2, 1))
    tops = []
    for top in np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:])) + 1:
        change = smooth.basis - smooth.basis[top]
        error = np.sqrt(np.maximum(((change @ smooth.covariance) * change).sum(axis=1), 0))
        drop = height[top] - height
        clear = drop > np.maximum(threshold * error, _LEAST_DROP)
        sides = (slice(top, None), slice(top, None, -1))
        if all((clear[side] & np.logical_and.accumulate(drop[side] >= 0)).any() for side in sides):
            tops.append(int(top))
    valleys = [a + int(height[a:b].argmin()) for a, b in itertools.pairwise(tops)]
    return [range(*ends) for ends in itertools.pairwise([0, *valleys, len(height)])][: len(tops)]


def published_normal(position: float, height: float, k: float) -> tuple[float, float]:
    """Equations 13 and 15, the latter with its misplaced root mended."""
    return 2 * position / (k + 1), (k - 1) * position / (math.sqrt(2 * math.pi) * height)


def exact_normal(position: float, height: float, k: float) -> tuple[float, float]:
    """The normal whose spectrum has exactly this peak. Equation 9 gives mu for any sigma."""

    def mean(cv: float) -> float:
        return (k + 1) / 2 - cv * cv * math.log(k) / (k - 1)

    def excess(log_cv: float) -> float:
        cv = math.exp(log_cv)
        return special.ndtr((mean(cv) - 1) / cv) - special.ndtr((mean(cv) - k) / cv) - height

    if not excess(-25) > 0 > excess(5):
        return math.nan, math.nan
    cv = math.exp(optimize.brentq(excess, -25, 5, xtol=1e-14))
    return position * mean(cv), position * cv


def exact_lognormal(position: float, height: float, k: float) -> tuple[float, float]:
    sigma = math.log(k) / (2 * special.ndtri((1 + height) / 2)) if height < 1 else math.nan
    return position * math.sqrt(k), sigma
