"""The annealer on a tape whose outputs are an objective and how far limits are broken."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiling.jit import inline, kernel, routine
from ..formulas.machine import Machine, run_block
from ..formulas.tape import LANES
from ..maths.intrinsics import select
from .annealer import INFEASIBLE, Chains, Schedule, advance, restart_draws

UNDEFINED = 1e300
"""The energy where the objective is NaN or infinite."""

_LINE = 16
_MAX_POLISH_STEPS = 2000


class Box(NamedTuple):
    low: Floats
    high: Floats
    step: Floats
    """0 for a continuous variable. Otherwise `high` lies a whole number of steps above `low`."""


@inline
def _energy(value: float, violation: float) -> float:
    inside = select(abs(value) < math.inf, min(value, 0.99 * INFEASIBLE), UNDEFINED)
    outside = select(violation > 0.0, INFEASIBLE * (1.0 + min(violation, 1e200)), UNDEFINED)
    return select(violation <= 0.0, inside, outside)


@routine
def _snap(box: Box, points: Floats, out: Floats) -> None:
    for j in range(len(points)):
        low, high, step, source, target = box.low[j], box.high[j], box.step[j], points[j], out[j]
        if step:
            for c in range(len(source)):
                target[c] = min(
                    max(low + step * np.floor((source[c] - low) / step + 0.5), low), high
                )
        else:
            for c in range(len(source)):
                target[c] = source[c]


@routine
def _energies(machine: Machine, inputs: Floats, lanes: int, out: Floats) -> None:
    run_block(machine, lanes, inputs, 0, 0)
    value, violation = machine.registers[machine.outputs[0]], machine.registers[machine.outputs[1]]
    for c in range(lanes):
        out[c] = _energy(value[c], violation[c])


@kernel
def random_points(box: Box, seed: int, restarts: Ints) -> Floats:
    points = np.empty((len(box.low), len(restarts)))
    for j in range(len(points)):
        for c in range(len(restarts)):
            points[j, c] = box.low[j] + restart_draws(seed, restarts[c], -1 - j)[0] * (
                box.high[j] - box.low[j]
            )
    return points


@kernel
def snapped(box: Box, points: Floats) -> Floats:
    out = np.empty(points.shape)
    _snap(box, points, out)
    return out


@kernel
def tell(chains: Chains, schedule: Schedule, seed: int, values: Floats, violations: Floats) -> bool:
    """One move, for an objective that lives in Python."""
    for c in range(len(values)):
        chains.trial_energy[c] = _energy(values[c], violations[c])
    return advance(chains, schedule, seed)


@kernel
def anneal_tape(
    machine: Machine, box: Box, chains: Chains, schedule: Schedule, seed: int
) -> Floats:
    """Runs up to LANES chains; returns how often each met an undefined value."""
    inputs, undefined = np.ones((len(chains.trial), LANES)), np.zeros(len(chains.restart))
    going, energy = True, chains.trial_energy
    while going:
        _snap(box, chains.trial, inputs)
        _energies(machine, inputs, len(undefined), energy)
        for c in range(len(undefined)):
            undefined[c] += energy[c] == UNDEFINED
        going = advance(chains, schedule, seed)
    return undefined


@routine
def _gradient(
    machine: Machine, box: Box, x: Floats, inputs: Floats, values: Floats, out: Floats
) -> None:
    """Central differences in one run of the tape, in shares of each range; 0 at a limit."""
    size = len(x)
    for j in range(size):
        row, h = inputs[j], 1e-7 * (box.high[j] - box.low[j]) + 1e-12 * abs(x[j])
        for i in range(2 * size):
            row[i] = x[j]
        if not box.step[j]:
            row[2 * j], row[2 * j + 1] = min(x[j] + h, box.high[j]), max(x[j] - h, box.low[j])
    _energies(machine, inputs, 2 * size, values)
    for j in range(size):
        up, down, run = values[2 * j], values[2 * j + 1], inputs[j, 2 * j] - inputs[j, 2 * j + 1]
        slope = (
            (up - down) / run * (box.high[j] - box.low[j])
            if run and max(up, down) < INFEASIBLE
            else 0.0
        )
        held = (x[j] <= box.low[j] and slope > 0.0) or (x[j] >= box.high[j] and slope < 0.0)
        out[j] = 0.0 if held else slope


@routine
def _update(inverse: Floats, step: Floats, change: Floats, product: Floats, is_fresh: bool) -> bool:
    """The BFGS update of the inverse Hessian. False if the step shows no upward curvature."""
    size, curvature, norm, bend = len(step), 0.0, 0.0, 0.0
    for j in range(size):
        curvature, norm = curvature + step[j] * change[j], norm + change[j] ** 2
    if not curvature > 0.0:
        return False
    for j in range(size):
        if is_fresh:
            inverse[j, j] = curvature / norm
        product[j] = 0.0
    for k in range(size):
        row = inverse[k]
        for j in range(size):
            product[j] += row[j] * change[k]
    for j in range(size):
        bend += product[j] * change[j]
    for k in range(size):
        row, a, b = (
            inverse[k],
            ((1.0 + bend / curvature) * step[k] - product[k]) / curvature,
            step[k] / curvature,
        )
        for j in range(size):
            row[j] += a * step[j] - b * product[j]
    return True


@routine
def _descend(
    machine: Machine,
    box: Box,
    x: Floats,
    energy: float,
    inputs: Floats,
    inverse: Floats,
    rows: Floats,
) -> tuple[float, int]:
    size, used, is_fresh, idle = len(x), 0, True, 0
    values, gradient, change = rows[0], rows[1, :size], rows[2, :size]
    step, product = rows[3, :size], rows[4, :size]
    _gradient(machine, box, x, inputs, values, gradient)
    for _ in range(_MAX_POLISH_STEPS):
        steepest = 1e-300
        for j in range(size):
            steepest, step[j] = max(steepest, abs(gradient[j])), 0.0
        for k in range(size):
            row = inverse[k]
            for j in range(size):
                if is_fresh:
                    row[j] = 1e-3 / steepest if j == k else 0.0
                step[j] -= row[j] * gradient[k]
        for j in range(size):  # the whole line search is one run of the tape
            row, move = (
                inputs[j],
                8.0
                * step[j]
                * (box.high[j] - box.low[j])
                * (gradient[j] != 0.0 or box.low[j] < x[j] < box.high[j]),
            )
            for i in range(_LINE):
                row[i] = min(max(x[j] + move, box.low[j]), box.high[j])
                move *= 0.5 if i < 6 else 0.125
        _energies(machine, inputs, _LINE, values)
        used, best = used + 2 * size + _LINE, 0
        for i in range(_LINE):
            best = i if values[i] < values[best] else best
        idle = idle + 1 if energy - values[best] <= 1e-14 * abs(energy) + 1e-20 * steepest else 0
        if idle > 2 or (is_fresh and not values[best] < energy):
            break
        if not values[best] < energy:
            is_fresh = True
            continue
        energy, moved = values[best], 0.0
        for j in range(size):
            width = box.high[j] - box.low[j]
            step[j], x[j], change[j] = (
                (inputs[j, best] - x[j]) / width if width else 0.0,
                inputs[j, best],
                gradient[j],
            )
            moved = max(moved, abs(step[j]))
        if moved < 1e-12:
            break
        _gradient(machine, box, x, inputs, values, gradient)
        for j in range(size):
            change[j] = gradient[j] - change[j]
        is_fresh = not _update(inverse, step, change, product, is_fresh) and is_fresh
    return energy, used


@kernel
def polish_tape(machine: Machine, box: Box, points: Floats, energies: Floats) -> Floats:
    """BFGS on the continuous variables of each row of `points`; returns the evaluations used."""
    size = points.shape[1]
    inputs, inverse, rows = np.ones((size, LANES)), np.zeros((size, size)), np.zeros((5, LANES))
    used = np.zeros(len(points))
    for c in range(len(points)):
        if energies[c] < INFEASIBLE:
            energies[c], used[c] = _descend(
                machine, box, points[c], energies[c], inputs, inverse, rows
            )
    return used
