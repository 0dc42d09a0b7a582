"""Device lifetimes: run a tape of mechanism lives and let the causes compete."""

import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..compiling.jit import inline, kernel
from ..maths.intrinsics import select
from .machine import run_block
from .tape import LANES, Tape


@inline
def _first_invalid(registers: Floats, mechanisms: Ints, low: int, high: int) -> int:
    valid = True
    for register in mechanisms:
        life = registers[register]
        for i in range(LANES):
            valid &= life[i] > 0.0
    if not valid:
        for i in range(low, high):
            for register in mechanisms:
                if not registers[register, i] > 0.0:
                    return i
    return -1


@inline
def _find_earliest(registers: Floats, causes: Ints, least: Floats, winner: Floats) -> None:
    for i in range(LANES):
        least[i], winner[i] = math.inf, len(causes)
    for code in range(len(causes)):
        life = registers[causes[code]]
        for i in range(LANES):
            earlier = life[i] < least[i]
            winner[i] = select(earlier, code, winner[i])
            least[i] = select(earlier, life[i], least[i])


@kernel
def compete(
    tape: Tape,
    registers: Floats,
    mechanisms: int,
    seed: int,
    start: int,
    lifetime: Floats,
    cause: NDArray[np.int8],
    lives: Floats,
) -> int:
    """Fill in the devices from `start` on; return the first whose life is not positive, or -1.

    The tape's outputs are the `mechanisms` lives, then the causes' lives. A tie goes to the
    earlier cause, and a device that never fails gets the code after the last. `lives` has a row
    for each mechanism, or no rows.
    """
    mechanism_rows, cause_rows = tape.outputs[:mechanisms], tape.outputs[mechanisms:]
    least, winner, no_inputs = np.empty(LANES), np.empty(LANES), np.empty((0, 0))
    stop = start + len(lifetime)
    for first in range(start - start % 4, stop, LANES):
        run_block(tape.code, tape.factors, registers, LANES, no_inputs, seed, first)
        low, high = max(start - first, 0), min(stop - first, LANES)
        invalid = _first_invalid(registers, mechanism_rows, low, high)
        if invalid >= 0:
            return first + invalid
        _find_earliest(registers, cause_rows, least, winner)
        offset = first + low - start
        times, codes = lifetime[offset:], cause[offset:]
        new_times, new_codes = least[low:high], winner[low:high]
        for i in range(high - low):
            times[i], codes[i] = new_times[i], np.int32(new_codes[i])
        for row in range(len(lives)):
            kept, life = lives[row, offset:], registers[mechanism_rows[row], low:high]
            for i in range(high - low):
                kept[i] = life[i]
    return -1
