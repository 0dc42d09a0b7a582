"""The one annealer: a batch of chains stepped together, each seeded by its own index.

It never calls an objective, since a kernel that takes a function cannot be cached. A driver asks:

    while True:
        chains.trial_energy[:] = objective(chains.trial)
        if not advance(chains, schedule, seed):
            break

The tuned schedule moves one coordinate at a time by steps that adapt (Corana, Marchesi, Martini
and Ridella, 1987), mixed with long jumps and moves along the chain's own path. The classic one
is Tan and Raghavan's (2008): uniform proposals over the whole box.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiling.jit import inline, routine
from ..maths.intrinsics import select
from ..maths.philox import coarse_uniforms
from ..maths.vmath import ordinary_exp, ordinary_log

INFEASIBLE = 1e40
"""Energies from here up mark points that are out of bounds; lower is still better among them."""

TRACE_FIELDS = ("level", "temperature", "energy", "success_ratio")
_JUMP_SHARE, _SHORT_JUMP = 0.55, 0.05
_GROW, _SHRINK = 1.6, 0.75  # these balance at 38% of local moves accepted
_LEAST_STEP = 1e-15
_MOVE, _LEVEL = 0, 1


class Schedule(NamedTuple):
    levels: int
    moves: int
    """Proposals at each level."""
    cooling: float
    stop_ratio: float = 0.0
    """A chain stops after a level whose success ratio is lower."""
    classic: bool = False


class Chains(NamedTuple):
    """Arrays end in the chain axis; points are (coordinate, chain)."""

    restart: Ints
    low: Floats
    high: Floats
    point: Floats
    energy: Floats
    trial: Floats
    trial_energy: Floats
    best: Floats
    best_energy: Floats
    step: Floats
    anchors: Floats
    """The points after the last two levels."""
    temperature: Floats
    """NaN until a first level of random search has measured it."""
    survey: Floats
    """That search's least and greatest energy, and the sum and count of ln |change|."""
    accepted: Floats
    running: Floats
    draws: Floats
    trace: Floats
    """(field, entry, chain). When full, every other entry is dropped."""
    trace_stride: Ints
    clock: Ints


def new_chains(
    restart: Ints,
    start: Floats,
    low: Floats,
    high: Floats,
    step: Floats,
    temperature: Floats,
    trace_length: int,
) -> Chains:
    """Chains whose first trial is `start`. `trace_length` must be even."""
    count = len(restart)

    def points(values: Floats) -> Floats:
        return np.array(np.broadcast_to(values, start.shape), float, order="C")

    return Chains(
        restart=np.array(restart, np.int64),
        low=points(low),
        high=points(high),
        point=points(start),
        energy=np.full(count, np.inf),
        trial=points(start),
        trial_energy=np.empty(count),
        best=points(start),
        best_energy=np.full(count, np.inf),
        step=points(step),
        anchors=np.array([points(start), points(start)]),
        temperature=np.array(temperature, float),
        survey=np.repeat([[np.inf], [-np.inf], [0.0], [0.0]], count, axis=1),
        accepted=np.zeros(count),
        running=np.ones(count),
        draws=np.ones((3, count)),
        trace=np.full((len(TRACE_FIELDS), trace_length, count), np.nan),
        trace_stride=np.ones(count, np.int64),
        clock=np.array([-1, 0], np.int64),
    )


@inline
def restart_draws(seed: int, restart: int, number: int) -> tuple[float, float, float, float]:
    """A restart's uniforms. Chains use numbers from 0 up, which leaves the negative for starts."""
    return coarse_uniforms(seed, restart, number)


@inline
def _slot(chains: Chains, schedule: Schedule, part: int) -> int:
    move = chains.clock[_LEVEL] * schedule.moves + chains.clock[_MOVE]
    return move * (len(chains.point) + 1) + part


@inline
def _is_surveying(chains: Chains) -> bool:
    return chains.clock[_LEVEL] == 0 and math.isnan(chains.temperature[0])


@inline
def _move_kind(chains: Chains, schedule: Schedule) -> int:
    """A coordinate's number; one more for a move in all; two more along the path; -1 anywhere."""
    if schedule.classic or _is_surveying(chains):
        return -1
    return chains.clock[_MOVE] % (len(chains.point) + 2)


@routine
def _propose(chains: Chains, schedule: Schedule, seed: int) -> None:
    size, count = chains.point.shape
    kind, slot = _move_kind(chains, schedule), _slot(chains, schedule, 0)
    restart = chains.restart
    direction, reach, tolerance = chains.draws[0], chains.draws[1], chains.draws[2]
    for c in range(count):
        u, v, w, _ = restart_draws(seed, restart[c], slot)
        direction[c], reach[c], tolerance[c] = 2.0 * u - 1.0, v, -ordinary_log(w)
    for j in range(size):
        point, trial, step = chains.point[j], chains.trial[j], chains.step[j]
        low, high = chains.low[j], chains.high[j]
        if kind == j:
            for c in range(count):
                # A jump's scale is log-uniform up to the whole range: half of them from the local
                # step, and half from the usual spacing of minima.
                share, width = reach[c] / _JUMP_SHARE, high[c] - low[c]
                least = select(share < 0.5, max(step[c], width * _SHORT_JUMP), step[c])
                boldness = max(select(share < 0.5, 2.0 * share, 2.0 - 2.0 * share), 0.0)
                scale = least * ordinary_exp(boldness * ordinary_log(width / least + 1e-300))
                trial[c] = min(max(point[c] + direction[c] * scale, low[c]), high[c])
        elif kind == -1:
            for c in range(count):
                u = restart_draws(seed, restart[c], slot + 1 + j)[0]
                trial[c] = low[c] + u * (high[c] - low[c])
        elif kind == size:
            for c in range(count):
                u = restart_draws(seed, restart[c], slot + 1 + j)[0]
                shift = (2.0 * u - 1.0) * step[c] * (2.0 * reach[c] / math.sqrt(size))
                trial[c] = min(max(point[c] + shift, low[c]), high[c])
        elif kind == size + 1:
            anchor = chains.anchors[0, j]
            for c in range(count):
                shift = direction[c] * reach[c] * (point[c] - anchor[c])
                trial[c] = min(max(point[c] + shift, low[c]), high[c])
        else:
            for c in range(count):
                trial[c] = point[c]


@routine
def _survey(chains: Chains) -> None:
    for c in range(len(chains.energy)):
        new = chains.trial_energy[c]
        if abs(new) < INFEASIBLE:
            chains.survey[0, c] = min(chains.survey[0, c], new)
            chains.survey[1, c] = max(chains.survey[1, c], new)
            change = abs(new - chains.energy[c])
            if 1e-300 < change < INFEASIBLE / 2:
                chains.survey[2, c] += ordinary_log(change)
                chains.survey[3, c] += 1


@routine
def _judge(chains: Chains, kind: int, take_all: bool) -> None:
    """Metropolis's rule. NaN is never accepted."""
    size, count = chains.point.shape
    energy, new, best_energy = chains.energy, chains.trial_energy, chains.best_energy
    taken, reach, tolerance = chains.draws[0], chains.draws[1], chains.draws[2]
    temperature, running, accepted = chains.temperature, chains.running, chains.accepted
    for c in range(count):
        limit = select(take_all, math.inf, energy[c] + temperature[c] * tolerance[c])
        taken[c] = select(new[c] <= limit, running[c], 0.0)
        energy[c] = select(taken[c] > 0.0, new[c], energy[c])
        accepted[c] += taken[c]
    for j in range(size):
        if kind == j or not 0 <= kind < size:
            point, trial = chains.point[j], chains.trial[j]
            for c in range(count):
                point[c] = select(taken[c] > 0.0, trial[c], point[c])
    if 0 <= kind < size:
        step, low, high = chains.step[kind], chains.low[kind], chains.high[kind]
        for c in range(count):
            factor = select(reach[c] < _JUMP_SHARE, 1.0, select(taken[c] > 0.0, _GROW, _SHRINK))
            width = high[c] - low[c]
            step[c] = max(min(step[c] * factor, width), _LEAST_STEP * width, 1e-300)
    for j in range(size):
        point, best = chains.point[j], chains.best[j]
        for c in range(count):
            best[c] = select(energy[c] < best_energy[c], point[c], best[c])
    for c in range(count):
        best_energy[c] = min(best_energy[c], energy[c])


@inline
def _record(chains: Chains, c: int, level: int, ratio: float) -> None:
    trace, length = chains.trace, chains.trace.shape[1]
    entry = (level + chains.trace_stride[c] - 1) // chains.trace_stride[c]
    if entry == length:
        for field in range(len(trace)):
            for kept in range(length):
                trace[field, kept, c] = trace[field, 2 * kept, c] if 2 * kept < length else math.nan
        chains.trace_stride[c] *= 2
        entry //= 2
    trace[0, entry, c], trace[1, entry, c] = level, chains.temperature[c]
    trace[2, entry, c], trace[3, entry, c] = chains.energy[c], ratio


@inline
def _end_survey(chains: Chains, schedule: Schedule, c: int) -> None:
    least, greatest = chains.survey[0, c], chains.survey[1, c]
    if not greatest > least:
        chains.temperature[c] = 1.0
    elif schedule.classic:
        chains.temperature[c] = greatest - least
    else:
        # A typical change, which one huge value cannot sway. Nobody knows at which temperature
        # an objective orders, so chains start up to three decades below it.
        typical = chains.survey[2, c] / max(chains.survey[3, c], 1.0)
        chains.temperature[c] = ordinary_exp(typical - 7.0 * chains.draws[1, c] ** 3)
    chains.energy[c] = chains.best_energy[c]
    for j in range(len(chains.point)):
        chains.point[j, c] = chains.best[j, c]


@routine
def _end_level(chains: Chains, schedule: Schedule) -> bool:
    surveyed, level, any_running = _is_surveying(chains), chains.clock[_LEVEL], False
    for c in range(len(chains.energy)):
        if not chains.running[c]:
            continue
        ratio, chains.accepted[c] = chains.accepted[c] / schedule.moves, 0.0
        if surveyed:
            _end_survey(chains, schedule, c)
        _record(chains, c, level, ratio)
        if not surveyed:
            chains.temperature[c] *= schedule.cooling
        for j in range(len(chains.point)):
            chains.anchors[0, j, c], chains.anchors[1, j, c] = (
                chains.anchors[1, j, c],
                chains.point[j, c],
            )
        if ratio < schedule.stop_ratio or level + 1 >= schedule.levels:
            chains.running[c] = 0.0
        else:
            any_running = True
    chains.clock[_MOVE], chains.clock[_LEVEL] = 0, level + 1
    return any_running


@routine
def advance(chains: Chains, schedule: Schedule, seed: int) -> bool:
    """Take in `trial_energy` and put out the next `trial`. False when all chains have stopped."""
    if chains.clock[_MOVE] < 0:
        _judge(chains, -1, True)
        for c in range(len(chains.accepted)):
            chains.accepted[c] = 0.0
    else:
        if _is_surveying(chains):
            _survey(chains)
        _judge(chains, _move_kind(chains, schedule), _is_surveying(chains))
    chains.clock[_MOVE] += 1
    if chains.clock[_MOVE] == schedule.moves and not _end_level(chains, schedule):
        return False
    _propose(chains, schedule, seed)
    return True
