"""Sampling intervals for counted shares."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtri

from ...kernels.arrays import Floats

CONFIDENCE = 0.95
Z = float(ndtri((1 + CONFIDENCE) / 2))
BOUNDS = ["low", "high"]


def share_interval(hits: ArrayLike, total: float) -> Floats:
    """Clopper and Pearson's interval, on a new last axis. It stays honest at zero hits."""
    k, tail = np.asarray(hits, float), (1 - CONFIDENCE) / 2
    low = np.where(k > 0, betaincinv(k, total - k + 1, tail), 0.0)
    high = np.where(k < total, betaincinv(k + 1, total - k, 1 - tail), 1.0)
    return np.stack([low, high], axis=-1)
