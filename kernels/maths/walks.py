"""Steps of many Markov chains at once. Each chain is a column."""

import math

from ..arrays import Floats
from ..compiling.jit import kernel
from .intrinsics import fma, select


@kernel
def step(points: Floats, sigmas: Floats, noise: Floats, out: Floats) -> None:
    """Crank and Nicolson's, which keeps a standard normal. Each row has its own sigma."""
    for j in range(len(points)):
        sigma, row, fresh, target = sigmas[j], points[j], noise[j], out[j]
        kept = math.sqrt(1 - sigma * sigma)
        for i in range(len(row)):
            target[i] = fma(sigma, fresh[i], kept * row[i])


@kernel
def keep(is_taken: Floats, new: Floats, old: Floats) -> None:
    """The columns of `old` become those of `new` where `is_taken` is 1."""
    for j in range(len(old)):
        source, target = new[j], old[j]
        for i in range(len(target)):
            target[i] = select(is_taken[i] > 0, source[i], target[i])
