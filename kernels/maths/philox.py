"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011): random numbers with no state.

The key is the seed; the counter is a position and a stream. So any draw can be made anywhere,
in any order, and made again.
"""

import hashlib
from collections.abc import Sequence

from numba import float64, int64, types

from ..compiling.lanes import Lanes, Real, elementary
from .intrinsics import from_bits

KEYS = 20
_LOW = 0xFFFFFFFF
_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)


def stream_of(name: str) -> int:
    """The stream that belongs to a name, as a signed 64-bit integer."""
    digest = hashlib.blake2b(name.encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


def round_keys(seed: Lanes) -> list[Lanes]:
    """Two for each round."""
    return [(seed >> 32 if i % 2 else seed) + i // 2 * _KEY_STEPS[i % 2] for i in range(KEYS)]


def philox(keys: Sequence[Lanes], stream: Lanes, position: Lanes) -> list[Lanes]:
    """One block of four words. Stream and position hold two each, the first in the low half."""
    c0, c1, c2, c3 = position, position >> 32, stream, stream >> 32
    # Words keep junk in their high halves: the vector multiply ignores it for free.
    for k0, k1 in zip(keys[::2], keys[1::2], strict=True):
        p0, p1 = (c0 & _LOW) * _MULTIPLIERS[0], (c2 & _LOW) * _MULTIPLIERS[1]
        c0, c1, c2, c3 = (p1 >> 32) ^ c1 ^ k0, p1, (p0 >> 32) ^ c3 ^ k1, p0
    return [c0, c1, c2, c3]


def coarse(words: Lanes) -> Lanes:
    """Odd multiples of 2**-33: never 0 or 1, and 1 - u is exact."""
    # A word is the low end of a float near 2**20, whose last place is 2**-32.
    return from_bits(words & _LOW | 1043 << 52) - (2.0**20 - 2.0**-33)


def fine(words: Lanes, extra: Lanes) -> Lanes:
    """The same with 20 more bits, for long tails: odd multiples of 2**-53."""
    low = (extra >> 12) & 0xFFFFF | 1023 << 52
    return from_bits((words << 20) & _LOW << 20 | low) - (1.0 - 2.0**-53)


@elementary(types.UniTuple(float64, 4), int64, int64, int64)
def coarse_uniforms(seed: Real, stream: Real, position: Real) -> tuple[Real, ...]:
    return tuple(map(coarse, philox(round_keys(seed), stream, position)))
