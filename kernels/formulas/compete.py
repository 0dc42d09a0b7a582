"""Device lifetimes: the causes compete, on the tape itself."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..compiling.jit import kernel
from .graph import Graph, Term, constant
from .machine import Machine, run_block
from .tape import LANES, Op


def competition(graph: Graph, causes: Sequence[Term], positive: Sequence[Term]) -> list[Term]:
    """The least life, or NaN if one of `positive` is not; and the number of its cause.

    A tie goes to the earlier cause, and a device that never fails gets the number after the last.
    """
    least, winner = constant(math.inf), constant(len(causes))
    for code in graph.contenders(list(causes)):
        earlier = graph.apply(Op.LESS, causes[code], least)
        winner = graph.apply(Op.WHERE, earlier, constant(code), winner)
        least = graph.apply(Op.MIN, causes[code], least)
    return [graph.unless_invalid(least, positive), winner]


@kernel
def compete(
    machine: Machine,
    seed: int,
    start: int,
    lifetime: Floats,
    cause: NDArray[np.int8],
    lives: Floats,
) -> int:
    """Fill in the devices from `start` on; return the first whose life is NaN, or -1.

    The tape's outputs are those of `competition`, and then one for each row of `lives`.
    """
    registers, outputs, stop = machine.registers, machine.outputs, start + len(lifetime)
    for first in range(start - start % 4, stop, LANES):
        run_block(machine, LANES, registers, seed, first)
        low = start - first if start > first else 0
        size, offset = (LANES if stop - first > LANES else stop - first) - low, first + low - start
        times, codes = lifetime[offset:], cause[offset:]
        least, winner, valid = registers[outputs[0], low:], registers[outputs[1], low:], True
        for i in range(size):
            times[i] = least[i]
            valid &= least[i] == least[i]
        for i in range(0 if valid else size):
            if least[i] != least[i]:
                return first + low + i
        for i in range(size):
            codes[i] = np.int32(winner[i])
        for row in range(len(lives)):
            kept, life = lives[row, offset:], registers[outputs[2 + row], low:]
            for i in range(size):
                kept[i] = life[i]
    return -1
