"""The step of sequential quadratic programming, by an active set on the dual problem."""

import numpy as np

from ..arrays import Floats, Ints
from ..compiling.jit import kernel, routine
from ..maths.linear import solve_positive

_RIDGE = 1e-13
"""Limits that contradict each other then still give a step, which breaks each a little."""


@routine
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@routine
def _settle(
    gram: Floats, wanted: Floats, equal: Floats, active: Ints, forces: Floats, work: Floats
) -> int:
    """Solves for the forces of the `active` limits, and drops those that would have to pull."""
    count, solution = len(active), work[len(work) - 1]
    while count:
        for a in range(count):
            solution[a] = wanted[active[a]]
            for b in range(count):
                work[a, b] = gram[active[a], active[b]]
            work[a, a] *= 1.0 + _RIDGE
        if not solve_positive(work, solution, count):
            return -1
        share, leaving = 1.0, -1
        for a in range(count):
            force = forces[active[a]]
            if solution[a] < 0.0 and not equal[active[a]] and force < share * (force - solution[a]):
                share, leaving = force / (force - solution[a]), a
        for a in range(count):
            forces[active[a]] += share * (solution[a] - forces[active[a]])
        if leaving < 0:
            break
        count -= 1
        forces[active[leaving]], active[leaving] = 0.0, active[count]
    return count


@kernel
def limited_step(
    inverse: Floats, gradient: Floats, normals: Floats, excess: Floats, equal: Floats
) -> tuple[Floats, Floats]:
    """The least point d of a quadratic, given its inverse Hessian, and each limit's multiplier.

    Limit i is `excess[i] + normals[i] @ d <= 0`, or `== 0` where `equal[i]`.
    """
    limits, size = normals.shape
    free, step, wanted = np.empty(size), np.empty(size), np.empty(limits)
    pushes, gram, forces = np.zeros((limits, size)), np.empty((limits, limits)), np.zeros(limits)
    active, work, count = np.empty(limits, np.int64), np.empty((limits + 1, limits)), 0
    for j in range(size):
        free[j] = step[j] = -_dot(inverse[j], gradient)
    for _ in range(3 * limits):
        worst, most = -1, 1e-14
        for i in range(limits):
            broken = excess[i] + _dot(normals[i], step)
            if not forces[i] and (abs(broken) if equal[i] else broken) > most:
                worst, most = i, abs(broken)
        if worst < 0 or count == limits:
            break
        for j in range(size):
            pushes[worst, j] = _dot(inverse[j], normals[worst])
        for i in range(limits):
            gram[i, worst] = gram[worst, i] = _dot(normals[i], pushes[worst])
        wanted[worst], active[count] = excess[worst] + _dot(normals[worst], free), worst
        count = _settle(gram, wanted, equal, active[: count + 1], forces, work)
        for j in range(size):
            step[j] = free[j]
            for i in range(limits):
                step[j] -= forces[i] * pushes[i, j]
        if count < 0 or not forces[worst]:
            break
    return step, forces
