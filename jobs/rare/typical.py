"""What an early failure looks like: which of its inputs are extreme."""

import numpy as np

from ...inputs.device.variation import correlated_groups, mixing
from ...kernels.arrays import Floats
from ...kernels.maths.matrices import product
from .aim import Failures
from .space import Noise, Space

_QUANTILES = (0.5, 0.05, 0.95)


def _weighted(rows: Floats, weights: Floats) -> Floats:
    order = np.argsort(rows, axis=1, kind="stable")
    total = np.cumsum(weights[order], axis=1)
    ranks = (total[:, :, None] < weights.sum() * np.array(_QUANTILES)).sum(axis=1)
    return np.take_along_axis(rows, np.take_along_axis(order, ranks, axis=1), axis=1)


def _values(space: Space, points: Floats) -> Floats:
    """NaN for a draw that is no value, such as whether a device has a mechanism."""
    found, device = space.details(points).values, space.device
    prefixes = "", *(f"{phase.name}." for phase in device.phases)
    blank = np.full(len(points.T), np.nan)
    rows = (
        next((found[p + name] for p in prefixes if p + name in found), blank)
        for name in device.drawn
    )
    return np.reshape([*rows], (space.size, len(points.T)))


def usual_values(space: Space, seed: int) -> Floats:
    return np.median(_values(space, Noise(seed, "usual")(space.size, 4095)), axis=1)


def typical_failure(space: Space, failures: Failures, life: float, cause: int) -> Floats:
    """Of each input: its median value, and its median score with the 5% and 95% points."""
    chosen = (failures.lives <= life) & (failures.causes == cause)
    if not chosen.any():
        return np.full((space.size, 4), np.nan)
    points, weights, names = (
        failures.points[:, chosen],
        failures.weights[chosen],
        space.device.drawn,
    )
    scores = points.copy()
    for group in (group for group in correlated_groups(space.device) if set(group) <= set(names)):
        rows = [names.index(name) for name in group]
        factor = [row + [0.0] * (len(group) - len(row)) for row in mixing(space.device, group)]
        scores[rows] = product(np.array(factor), points[rows])
    return np.column_stack(
        [_weighted(_values(space, points), weights)[:, 0], _weighted(scores, weights)]
    )
