"""Subset simulation (Au and Beck, 2001): a cloud of points follows a value down, by tenths.

Points move by Crank-Nicolson steps along the cloud's own axes (Papaioannou and others, 2015). It
only finds where the failures are: no estimate rests on it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ...kernels.arrays import Floats
from ...kernels.maths.matrices import principal_axes, product
from .space import FARTHEST, Noise, Side

POINTS = 1024
MOST_ROTATED = 40
"""With more inputs, a cloud is too small to show its axes."""
_KEPT, _STEPS, _ACCEPTANCE = 0.1, 8, 0.35
_MOST_LEVELS = 60


class End(Enum):
    REACHED = auto()
    TOO_RARE = auto()
    STALLED = auto()


@dataclass(frozen=True)
class Cloud:
    points: Floats
    """Columns, spread over a region as devices are."""
    outputs: Floats
    chance: float = 1.0
    """Roughly, of the region."""
    step: float = 0.8

    def margin(self, side: Side) -> Floats:
        """At most 0 where the side is taken."""
        return _margin(self.outputs, side)

    def share_on(self, path: Iterable[Side]) -> float:
        return float(np.all([self.margin(side) <= 0 for side in path], axis=0).mean())


def _margin(outputs: Floats, side: Side) -> Floats:
    values = side[1] * outputs[1 + side[0]]
    return np.where(np.isnan(values), np.inf, values)


@dataclass(frozen=True)
class Walker:
    evaluate: Callable[[Floats], Floats]
    noise: Noise
    walls: frozenset[Side] = frozenset()
    """Sides that no point may leave."""

    def start(self, size: int) -> Cloud:
        points = self.noise(size, POINTS)
        return Cloud(points, self.evaluate(points))

    def descend(
        self, cloud: Cloud, side: Side | None, goal: float, floor: float
    ) -> tuple[Cloud, End]:
        """Until the life, or else a side's margin, is at most `goal`, or rarer than `floor`."""

        def value(outputs: Floats) -> Floats:
            return outputs[0] if side is None else _margin(outputs, side)

        for _ in range(_MOST_LEVELS):
            values = value(cloud.outputs)
            level = max(np.partition(values, kept := int(_KEPT * POINTS))[kept], goal)
            if level > goal and (values <= level).mean() > 3 * _KEPT:  # a plateau
                if not (lower := values[values < level]).size:
                    if (values <= level).all():
                        return cloud, End.STALLED
                else:
                    level = max(lower.max(), goal)
            inside = np.flatnonzero(values <= level)
            if level > goal and cloud.chance * len(inside) / POINTS < floor:
                return cloud, End.TOO_RARE
            cloud = self.spread(cloud, inside, value, level)
            if level <= goal:
                return cloud, End.REACHED
        return cloud, End.STALLED

    def spread(
        self,
        cloud: Cloud,
        seeds: np.ndarray,
        value: Callable[[Floats], Floats],
        level: float,
    ) -> Cloud:
        """A new cloud from these points of the old, where the value is at most the level."""
        chance, step = cloud.chance * len(seeds) / len(cloud.points.T), cloud.step
        chosen = seeds[np.arange(POINTS) % len(seeds)]
        points, outputs = cloud.points[:, chosen], cloud.outputs[:, chosen]
        variances, axes = _shape(cloud.points[:, seeds] if len(seeds) > 20 else cloud.points)
        widths = np.sqrt(np.clip(variances, 1e-30, 1))[:, None]
        turned = points if axes is None else product(axes, points)
        for _ in range(_STEPS if len(points) else 0):
            sigma = np.minimum(step * widths, 1)
            moved = np.sqrt(1 - sigma * sigma) * turned + sigma * self.noise(*turned.shape)
            trial = moved if axes is None else product(axes.T, moved)
            found = self.evaluate(np.clip(trial, -FARTHEST, FARTHEST))
            taken = (value(found) <= level) & (abs(trial).max(axis=0) <= FARTHEST)
            for wall in self.walls:
                taken &= _margin(found, wall) <= 0
            turned, points, outputs = (
                np.where(taken, *x) for x in ((moved, turned), (trial, points), (found, outputs))
            )
            step = min(step * max(1 + 2 * (taken.mean() - _ACCEPTANCE), 0.3), 3.0)
        return Cloud(points, outputs, chance, max(step, 1e-3))

    def settle(self, points: Floats, time: float, steps: int) -> Floats:
        """Failures from anywhere drift, each by itself, to where failures are likeliest."""
        sizes = 0.9 * 0.5 ** (np.arange(len(points.T) + steps) % 6)
        for step in range(steps):
            sigma = sizes[step : step + len(points.T)]
            trial = np.sqrt(1 - sigma * sigma) * points + sigma * self.noise(*points.shape)
            trial = np.clip(trial, -FARTHEST, FARTHEST)
            points = np.where(self.evaluate(trial)[0] <= time, trial, points)
        return points

    def within(self, side: Side) -> "Walker":
        return replace(self, walls=self.walls | {side})


def _shape(points: Floats) -> tuple[Floats, Floats | None]:
    return principal_axes(points) if len(points) <= MOST_ROTATED else (points.var(axis=1), None)
