"""Looking for a part's failures: down its slope, from afar, and inside each of its branches."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Floats
from ...kernels.formulas.graph import negate
from .space import FARTHEST, Noise, Part, Side
from .splitting import POINTS, Cloud, End, Walker

RAREST = 1e-17
NEGLIGIBLE = 1e-4
"""Of the failures found so far. Rarer regions are not followed."""
_RUNS, _MOST_SEARCHES = 2, 150
_SEEN, _RARE, _HARDLY, _MOST_PAIRED = 0.05, 0.1, 0.002, 100
_SCOUTS, _SCOUTS_KEPT, _SCOUT_SPREADS, _SETTLING_STEPS = 4096, 128, (1, 2, 3, 4), 40

Path = tuple[Side, ...]
"""Sides to enter, one after another."""


class Region(NamedTuple):
    points: Floats
    chance: float


@dataclass
class Findings:
    regions: list[Region] = field(default_factory=list)
    scouts: Floats | None = None
    """Failures that wide draws met. They may lie in the regions or not."""
    doubts: list[tuple[float, str]] = field(default_factory=list)
    """What was not followed, with the most that it could add."""

    @property
    def chance(self) -> float:
        return max((region.chance for region in self.regions), default=0.0)


def life_at(part: Part, chance: float, seed: int) -> float:
    """Roughly; a region that no slope leads to makes the true one shorter."""
    walker = Walker(part.evaluator(), Noise(seed, "level", part.name))
    cloud, _ = walker.descend(walker.start(len(part.rows)), None, -math.inf, chance)
    rank = min(int(chance / cloud.chance * POINTS), POINTS - 1)
    return float(np.sort(cloud.outputs[0])[rank])


def chance_down_the_slope(part: Part, time: float, seed: int, elsewhere: float) -> float:
    if part.least(part.life, frozenset()) > time:
        return 0.0
    walker = Walker(part.evaluator(), Noise(seed, "slope", part.name))
    cloud, end = walker.descend(walker.start(len(part.rows)), None, time, max(elsewhere, RAREST))
    return cloud.chance if end == End.REACHED else 0.0


def search(part: Part, time: float, seed: int, elsewhere: float) -> Findings:
    """`elsewhere` is about the least chance that the whole device is known to have."""
    if part.least(part.life, frozenset()) > time:
        return Findings()
    return _Search(part, time, seed, elsewhere).run()


class _Search:
    def __init__(self, part: Part, time: float, seed: int, elsewhere: float) -> None:
        self._part, self._time, self._elsewhere = part, time, elsewhere
        self._walker = Walker(part.evaluator(), Noise(seed, "search", part.name))
        self._sides = [(i, sign) for i in range(len(part.branches)) for sign in (1, -1)]
        self._found, self._tried = Findings(), set[frozenset[Side]]()
        self._queue: list[tuple[float, int, Walker, Cloud, Path]] = []
        self._order = itertools.count()

    @property
    def _floor(self) -> float:
        return max(NEGLIGIBLE * max(self._found.chance, self._elsewhere), RAREST)

    def run(self) -> Findings:
        for _ in range(_RUNS):
            self._follow(self._walker, self._walker.start(len(self._part.rows)))
        self._found.scouts = self._scout()
        for _ in range(_MOST_SEARCHES):
            if self._queue and -self._queue[0][0] <= self._floor:
                self._queue.clear()
            if self._queue:
                self._enter(*heapq.heappop(self._queue)[2:])
        if self._queue:
            chance, side = -sum(entry[0] for entry in self._queue), self._queue[0][-1][-1]
            self._doubt(chance, side, f"was not followed: {self._part.name} has too many branches")
        return self._found

    def _doubt(self, chance: float, side: Side, what: str) -> None:
        name = self._part.branches[side[0]].name
        self._found.doubts.append((chance, f"one side of {name} {what}"))

    def _enter(self, walker: Walker, cloud: Cloud, path: Path) -> None:
        for side in (side for side in path if side not in walker.walls):
            cloud, end = walker.descend(cloud, side, 0.0, self._floor)
            if end == End.STALLED:
                # Another branch may hold this one shut. That is followed, and this one within it.
                margin = self._part.branches[side[0]].margin
                taken = self._taken(cloud) - {(side[0], -side[1])}
                if not self._part.least(margin if side[1] > 0 else negate(margin), taken) >= 0:
                    self._doubt(cloud.chance, side, "was never reached, and could hold failures")
            if end != End.REACHED:
                return
            walker = walker.within(side)
        self._follow(walker, cloud)

    def _taken(self, cloud: Cloud) -> frozenset[Side]:
        return frozenset(side for side in self._sides if (cloud.margin(side) < 0).all())

    def _follow(self, walker: Walker, start: Cloud) -> None:
        part = self._part
        end_cloud, end = walker.descend(start, None, self._time, self._floor)
        if end == End.REACHED:
            self._found.regions.append(Region(end_cloud.points, end_cloud.chance))
        elif end == End.STALLED and not part.least(part.life, self._taken(end_cloud)) > self._time:
            doubt = f"the life of {part.name} is flat, but may dip somewhere"
            self._found.doubts.append((end_cloud.chance, doubt))
        for path in self._worth_entering(walker.walls, start, end_cloud, end):
            self._tried.add(walker.walls.union(path))
            chance = start.chance * max(start.share_on(path), 3 / POINTS)
            heapq.heappush(self._queue, (-chance, next(self._order), walker, start, path))

    def _worth_entering(
        self, walls: frozenset[Side], start: Cloud, last: Cloud, end: End
    ) -> Iterator[Path]:
        """Any side that the slope left behind; within a side, only those that are rare there."""
        for path in self._paths(start, with_pairs=not walls):
            sides = walls.union(path)
            if sides in self._tried or sides == walls or len(dict(sides)) < len(sides):
                continue
            is_hidden = not walls or end == End.STALLED or start.share_on(path) < _RARE
            is_open = is_hidden and last.share_on(path) < _SEEN
            if is_open and not self._part.least(self._part.life, sides) > self._time:
                yield path

    def _paths(self, start: Cloud, with_pairs: bool) -> Iterator[Path]:
        """To each side; and to two common ones that hardly meet, as they may frame a window."""
        paths = [(*self._part.branches[side[0]].within, side) for side in self._sides]
        yield from paths
        common = [
            path for path in paths[:_MOST_PAIRED] if with_pairs and start.share_on(path) >= _SEEN
        ]
        yield from (
            a + b for a, b in itertools.combinations(common, 2) if start.share_on(a + b) < _HARDLY
        )

    def _scout(self) -> Floats:
        walker, found = self._walker, []
        for spread in _SCOUT_SPREADS:
            points = np.clip(
                spread * walker.noise(len(self._part.rows), _SCOUTS), -FARTHEST, FARTHEST
            )
            found.append(points[:, walker.evaluate(points)[0] <= self._time][:, :_SCOUTS_KEPT])
        points = np.hstack(found)
        return walker.settle(points, self._time, _SETTLING_STEPS) if points.size else points[:, :0]


def region_around(part: Part, points: Floats, time: float, seed: int, turn: int) -> Floats:
    """A cloud of the failures near a few."""
    walker = Walker(part.evaluator(), Noise(seed, "around", part.name, turn))
    points = walker.settle(points[:, np.arange(POINTS) % len(points.T)], time, _SETTLING_STEPS)
    cloud = Cloud(points, walker.evaluate(points))
    return walker.spread(cloud, np.arange(POINTS), lambda outputs: outputs[0], time).points
