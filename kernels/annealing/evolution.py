"""A population whose proposals learn the shape of the valley that it is in.

This is the covariance matrix adaptation of Hansen and Ostermeier (2001), with the negative
weights of Jastrebski and Arnold (2006). A Cholesky factor stands in for the eigenvectors, so
that nothing needs LAPACK. Only the order of the trials matters, never their values.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiling.jit import kernel, routine
from ..maths.linear import factorise
from ..maths.normal import inverse_normal
from ..maths.philox import coarse_uniforms
from ..maths.vmath import exp, logs

_WIDEST = 0.6


class Rates(NamedTuple):
    parents: float
    """Their effective number."""
    stride_path: float
    damping: float
    shape_path: float
    rank_one: float
    rank_many: float


class Population(NamedTuple):
    """It roams freely, and its trials are clipped to the unit cube."""

    mean: Floats
    covariance: Floats
    """Its lower triangle."""
    factor: Floats
    paths: Floats
    state: Floats
    """The stride, the generations so far, and the greatest standard deviation."""
    least: Floats
    """Standard deviations that keep stepped variables moving."""
    normals: Floats
    moves: Floats
    """(coordinate, trial), as `normals` is."""
    weights: Floats
    rates: Rates


def new_population(start: Floats, spread: Floats, least: Floats, size: int) -> Population:
    n, half = len(start), size // 2
    raw = -logs(np.arange(1.0, size + 1) / ((size + 1) / 2))
    parents, losers = (
        math.fsum(part) * math.fsum(part) / math.fsum(part * part)
        for part in (raw[:half], raw[half:])
    )
    one = 2 / ((n + 1.3) * (n + 1.3) + parents)
    many = min(1 - one, 2 * (parents - 1.75 + 1 / parents) / ((n + 2) * (n + 2) + parents))
    against = min(1 + one / many, 1 + 2 * losers / (parents + 2), (1 - one - many) / (n * many))
    weights = np.append(
        raw[:half] / math.fsum(raw[:half]), -against * raw[half:] / math.fsum(raw[half:])
    )
    stride_path = (parents + 2) / (n + parents + 3)
    damping = 1 + stride_path + 2 * max(0.0, math.sqrt((parents - 1) / (n + 1)) - 1)
    shape_path = (4 + parents / n) / (n + 4 + 2 * parents / n)
    spread = np.maximum(spread, least)
    return Population(
        start.copy(),
        np.diag(spread * spread),
        np.diag(spread),
        np.zeros((2, n)),
        np.array([1.0, 0.0, spread.max()]),
        least.copy(),
        np.empty((n, size)),
        np.empty((n, size)),
        weights,
        Rates(parents, stride_path, damping, shape_path, one, many),
    )


@kernel
def uniforms(seed: int, stream: int, position: int, count: int) -> Floats:
    """These use up `count` positions at most."""
    out = np.empty(count + 3)
    for i in range((count + 3) // 4):
        out[4 * i], out[4 * i + 1], out[4 * i + 2], out[4 * i + 3] = coarse_uniforms(
            seed, stream, position + i
        )
    return out[:count]


@kernel
def breed(population: Population, chances: Floats) -> tuple[Floats, Floats]:
    """A generation's trials, one a row, from a uniform number for each coordinate of each.

    And how far each had strayed outside: a mean square, in standard deviations.
    """
    size, count = population.moves.shape
    trials, strayed, stride = np.empty((count, size)), np.zeros(count), population.state[0]
    for j in range(size):
        normals, moves = population.normals[j], population.moves[j]
        for c in range(count):
            normals[c], moves[c] = inverse_normal(chances[j * count + c]), 0.0
        for k in range(j + 1):
            weight, other = population.factor[j, k], population.normals[k]
            for c in range(count):
                moves[c] += weight * other[c]
        weight = 1.0 / (size * stride * stride * population.covariance[j, j])
        for c in range(count):
            free = population.mean[j] + stride * moves[c]
            trials[c, j] = min(max(free, 0.0), 1.0)
            strayed[c] += weight * (free - trials[c, j]) * (free - trials[c, j])
    return trials, strayed


@routine
def _follow(population: Population, weights: Floats) -> float:
    """Moves the mean and both paths. Returns the stride path's length over that of a random one."""
    size, count = population.moves.shape
    rates, paths, length = population.rates, population.paths, 0.0
    for j in range(size):
        total = 0.0
        for c in range(count):
            total += max(weights[c], 0.0) * population.normals[j, c]
        gain = math.sqrt(rates.stride_path * (2.0 - rates.stride_path) * rates.parents)
        paths[0, j] = (1.0 - rates.stride_path) * paths[0, j] + gain * total
        length += paths[0, j] * paths[0, j]
    ratio = math.sqrt(length / size) / (1.0 - 0.25 / size + 1.0 / (21.0 * size * size))
    gain = math.sqrt(rates.shape_path * (2.0 - rates.shape_path) * rates.parents)
    if ratio > 1.4 + 2.0 / (size + 1):  # the stride is about to grow, and the shape need not
        gain = 0.0
    for j in range(size):
        total = 0.0
        for c in range(count):
            total += max(weights[c], 0.0) * population.moves[j, c]
        population.mean[j] += population.state[0] * total
        paths[1, j] = (1.0 - rates.shape_path) * paths[1, j] + gain * total
    return ratio


@routine
def _reshape(population: Population, weights: Floats, weighted: Floats) -> None:
    size, count = population.moves.shape
    rates, path, kept = population.rates, population.paths[1], 1.0 - population.rates.rank_one
    for c in range(count):
        kept -= rates.rank_many * weights[c]
        if weights[c] < 0.0:  # a long bad move must not make the matrix indefinite
            length = 1e-300
            for j in range(size):
                length += population.normals[j, c] * population.normals[j, c]
            weights[c] *= size / length
    for j in range(size):
        for c in range(count):
            weighted[c] = weights[c] * population.moves[j, c]
        for k in range(j + 1):
            total, other = 0.0, population.moves[k]
            for c in range(count):
                total += weighted[c] * other[c]
            population.covariance[j, k] = (
                kept * population.covariance[j, k]
                + rates.rank_one * path[j] * path[k]
                + rates.rank_many * total
            )


@kernel
def learn(population: Population, order: Ints) -> bool:
    """Takes in the order of the trials, best first. False if rounding has worn the shape out."""
    weights, rates, state = np.empty(len(order)), population.rates, population.state
    for rank in range(len(order)):
        weights[order[rank]] = population.weights[rank]
    ratio = _follow(population, weights)
    _reshape(population, weights, np.empty(len(order)))
    state[0] *= exp(min(rates.stride_path / rates.damping * (ratio - 1.0), 1.0))
    covariance, widest = population.covariance, 1e-300
    for j in range(len(covariance)):
        if not population.least[j]:
            widest = max(widest, math.sqrt(covariance[j, j]))
    state[0] = min(state[0], _WIDEST / widest)
    state[1], state[2] = state[1] + 1.0, state[0] * widest
    for j in range(len(covariance)):
        least = population.least[j] / state[0]
        covariance[j, j] = max(covariance[j, j], least * least)
    return factorise(covariance, population.factor, len(covariance), 1e-15)
