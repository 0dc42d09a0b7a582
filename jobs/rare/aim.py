"""From a time or a probability to a frozen proposal: search, fit, try it, and mend it."""

import math
import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...cluster.pool import Pool
from ...inputs.device.recompute import describe_invalid
from ...kernels.arrays import Floats, Ints
from ...kernels.formulas.grids import evaluate_columns
from ...kernels.formulas.machine import machine_for
from ...kernels.formulas.tape import Tape
from .proposal import Proposal, normals_for
from .search import (
    NEGLIGIBLE,
    RAREST,
    Findings,
    chance_down_the_slope,
    life_at,
    region_around,
    search,
)
from .space import Noise, Part, Space

BATCH = 16_384
EVER = sys.float_info.max
_MOST_NORMALS, _MENDINGS, _RETARGETINGS = 48, 4, 12
_UNCOVERED = 60
"""A failure whose weight is so many times the estimate lies where the proposal is thin."""


class Failures(NamedTuple):
    """Among some draws, in order of life. An impossible device has a life of 0."""

    points: Floats
    lives: Floats
    causes: Ints
    weights: Floats

    @property
    def chance(self) -> float:
        return float(self.weights.sum() / BATCH)

    def life_at(self, chance: Floats | float) -> Floats:
        rank = np.searchsorted(np.cumsum(self.weights), np.multiply(chance, BATCH))
        return self.lives[np.minimum(rank, len(self.lives) - 1)]


def weighed_draws(
    tape: Tape, proposal: Proposal, noise: Noise, strata: int = 1
) -> tuple[Floats, Floats, Ints, Floats]:
    """A batch of points, with their lives, causes and weights."""
    points = proposal.draw(noise, BATCH, strata)
    weights = proposal.weights(points)
    lives, causes = np.fmax(evaluate_columns(machine_for(tape, BATCH), points), 0)
    return points, lives, causes.astype(int), weights


def failures_of(tape: Tape, proposal: Proposal, time: float, noise: Noise) -> Failures:
    points, lives, causes, weights = weighed_draws(tape, proposal, noise)
    failed = np.flatnonzero((lives <= time) & (weights > 0))
    failed = failed[np.argsort(lives[failed], kind="stable")]
    return Failures(points.take(failed, axis=1), lives[failed], causes[failed], weights[failed])


@dataclass(frozen=True)
class Aim:
    time: float
    proposal: Proposal
    pilot: Failures
    foreseen: float
    """The chance of the likeliest region, as splitting saw it."""
    doubts: list[str]


def _search_parts(plan: tuple[list[Part], float, int, float], numbers: range) -> list[Findings]:
    """Each part alone, so that no finding depends on how they are shared out."""
    parts, time, seed, elsewhere = plan
    return [search(parts[number], time, seed, elsewhere) for number in numbers]


def aim_at_time(pool: Pool, space: Space, time: float, seed: int) -> Aim:
    known = 0.0
    for part in space.parts:
        known = max(known, chance_down_the_slope(part, time, seed, known))
    plan, numbers = (space.parts, time, seed, known), range(len(space.parts))
    found = [
        x
        for some in pool.map(_search_parts, plan, numbers, label="Searching", seconds=0.05)
        for x in some
    ]
    foreseen = max(x.chance for x in found)
    matters = max(10 * NEGLIGIBLE * foreseen, 1000 * RAREST)
    doubts = [doubt for x in found for chance, doubt in x.doubts if chance > matters]
    fitted = sorted(
        (
            (share * region.chance, i, normal)
            for part, findings in zip(space.parts, found, strict=True)
            for region in findings.regions
            if region.chance > NEGLIGIBLE * foreseen
            for i, (normal, share) in enumerate(normals_for(part.rows, region.points))
        ),
        key=lambda entry: -entry[0],
    )
    if math.fsum(mass for mass, *_ in fitted[_MOST_NORMALS:]) > foreseen:
        doubts.append("the failures lie in too many separate regions")
    kept = fitted[:_MOST_NORMALS]
    proposal = Proposal(space.size).plus(
        [x for *_, x in kept], [mass / foreseen for mass, *_ in kept]
    )
    proposal, pilot = _mended(space, proposal, found, time, seed)
    _refuse_impossible_devices(space, pilot)
    return Aim(time, proposal, pilot, foreseen, list(dict.fromkeys(doubts)))


def _mended(
    space: Space, proposal: Proposal, found: list[Findings], time: float, seed: int
) -> tuple[Proposal, Failures]:
    """Adds normals wherever a scout or a pilot's failure shows the proposal to be thin."""
    noise = Noise(seed, "pilot")
    scouts = [noise(space.size, 0)]
    for part, findings in zip(space.parts, found, strict=True):
        if findings.scouts is not None:
            scouts.append(noise(space.size, len(findings.scouts.T)))
            scouts[-1][part.rows] = findings.scouts
    for turn in range(_MENDINGS):
        pilot = failures_of(space.tape, proposal, time, noise)
        if proposal.normals and pilot.chance:
            proposal = proposal.tuned(pilot.points, pilot.weights)
        known = np.ascontiguousarray(np.hstack([pilot.points, *scouts]))
        is_thin = proposal.weights(known) > _UNCOVERED * pilot.chance
        if not is_thin.any():
            break
        for part in space.parts:
            points = known[part.rows][:, is_thin]
            if (own := points[:, part.evaluator()(points)[0] <= time]).size:
                normals, shares = zip(
                    *normals_for(part.rows, region_around(part, own, time, seed, turn)), strict=True
                )
                proposal = proposal.plus(normals, [0.2 * share for share in shares])
    return proposal, failures_of(space.tape, proposal, time, noise)


def _refuse_impossible_devices(space: Space, pilot: Failures) -> None:
    weights = pilot.weights * (pilot.lives <= 0)
    if weights.sum() > 1e-3 * pilot.weights.sum():
        found = space.details(pilot.points[:, [weights.argmax()]])
        if not all(x[0] > 0 for x in (*found.mechanisms.values(), *found.checks.values())):
            some = f"about one device in {BATCH / weights.sum():.2g}"
            raise describe_invalid(space.device, some, found)


def aim_at_probability(pool: Pool, space: Space, chance: float, seed: int) -> Aim:
    """At a time by which a few times that share has failed, or else at `EVER`."""

    def guess(level: float) -> float:
        return (
            min(EVER, *(life_at(part, level, seed) for part in space.parts)) if level < 1 else EVER
        )

    level, best = 3 * chance, None
    time = guess(level)
    for _ in range(_RETARGETINGS):
        aim = aim_at_time(pool, space, time, seed)
        if aim.pilot.chance < 1.5 * chance:
            if best or time == EVER:
                break
            level *= 5
            time = guess(level)
            continue
        best, time = aim, float(aim.pilot.life_at(max(2 * chance, aim.pilot.chance / 300)))
        if aim.pilot.chance < 6 * chance or time >= aim.time:
            break
    return best or aim
