"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011): random numbers with no state.

The key is the seed; the counter is a position and a stream. So any draw can be made anywhere,
in any order, and made again.
"""

import hashlib
from typing import Any

import numpy as np

from ..compiling.jit import inline
from .intrinsics import from_bits

_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)
_MULTIPLIERS = (np.uint64(0xD2511F53), np.uint64(0xCD9E8D57))
_KEY_STEPS = (np.uint64(0x9E3779B9), np.uint64(0xBB67AE85))


def stream_of(name: str) -> int:
    """The stream that belongs to a name, as a signed 64-bit integer."""
    digest = hashlib.blake2b(name.encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


@inline
def philox(seed: int, stream: int, position: int) -> tuple[Any, Any, Any, Any]:
    """One block of four words. Every argument holds two words, the first in its low half."""
    k0, k1 = np.uint64(seed) & _LOW, np.uint64(seed) >> _HALF
    c0, c1 = np.uint64(position), np.uint64(position) >> _HALF
    c2, c3 = np.uint64(stream), np.uint64(stream) >> _HALF
    # Words keep junk in their high halves until the end: the vector multiply ignores it for free.
    for _ in range(10):
        p0, p1 = (c0 & _LOW) * _MULTIPLIERS[0], (c2 & _LOW) * _MULTIPLIERS[1]
        c0, c1, c2, c3 = (p1 >> _HALF) ^ c1 ^ k0, p1, (p0 >> _HALF) ^ c3 ^ k1, p0
        k0, k1 = k0 + _KEY_STEPS[0], k1 + _KEY_STEPS[1]
    return c0 & _LOW, c1 & _LOW, c2 & _LOW, c3 & _LOW


@inline
def _coarse(word: Any) -> float:
    # The word is the low end of a float near 2**20, whose last place is 2**-32.
    return from_bits(word | np.uint64(1043 << 52)) - (2.0**20 - 2.0**-33)


@inline
def _fine(word: Any, extra: Any) -> float:
    bits = (word << np.uint64(20)) | (extra >> np.uint64(12)) | np.uint64(1023 << 52)
    return from_bits(bits) - (1.0 - 2.0**-53)


@inline
def coarse_uniforms(seed: int, stream: int, position: int) -> tuple[float, float, float, float]:
    """Four odd multiples of 2**-33: never 0 or 1, and 1 - u is exact."""
    a, b, c, d = philox(seed, stream, position)
    return _coarse(a), _coarse(b), _coarse(c), _coarse(d)


@inline
def fine_uniforms(seed: int, stream: int, position: int) -> tuple[float, float, float, float]:
    """The same four with 20 more bits each, for long tails: odd multiples of 2**-53."""
    a, b, c, d = philox(seed, stream, position)
    e, f, g, h = philox(seed, ~stream, position)
    return _fine(a, e), _fine(b, f), _fine(c, g), _fine(d, h)
