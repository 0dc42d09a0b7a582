"""Reductions of a chunk of lifetimes: a fine histogram by cause, moments and counts."""

import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..compiling.jit import inline, kernel, routine
from ..maths.intrinsics import from_bits, select, to_bits

BIN_BITS = 13
"""A bin is a float's exponent and this many bits more: at most 1.23e-4 of its value wide."""

BIN_SHIFT = 52 - BIN_BITS
KEY_BITS = 11 + BIN_BITS
"""A key is a cause above this many bits of bin number."""

PAGE = 1 << BIN_BITS
STRIPES = 64
_INFINITY = 0x7FF << 52

Counters = NDArray[np.uint32]


@kernel
def count_bins(
    lifetime: Floats,
    cause: NDArray[np.int8],
    start: int,
    pages: NDArray[np.int32],
    counters: Counters,
) -> int:
    """Counts devices from `start` on, until one's page has no counters yet. Returns where it ended.

    A page is a cause and an exponent; `pages` says where its counters begin, or else is negative.
    Lifetimes are positive, not NaN.
    """
    for i in range(np.uint64(start), np.uint64(len(lifetime))):
        bits = to_bits(lifetime[i])
        page = pages[np.uint64((np.int64(cause[i]) << 11) | (bits >> 52))]
        if page < 0:
            return int(np.int64(i))
        counters[np.uint64(page + ((bits >> BIN_SHIFT) & (PAGE - 1)))] += 1
    return len(lifetime)


@kernel
def count_one_cause(lifetime: Floats, least: int, greatest: int) -> tuple[Ints, Ints]:
    """`count_bins` in one pass, for lives of one cause whose `finite_range` is known."""
    first = least >> BIN_SHIFT
    never = max((greatest >> BIN_SHIFT) - first + 1, 0)
    counters = np.zeros(never + 1, np.uint32)
    for i in range(len(lifetime)):
        counters[np.uint64(min((to_bits(lifetime[i]) >> BIN_SHIFT) - first, never))] += 1
    keys = np.nonzero(counters)[0]
    counts = np.empty(len(keys), np.int64)
    for i in range(len(keys)):
        counts[i] = counters[keys[i]]
        keys[i] = keys[i] + first if keys[i] < never else 1 << KEY_BITS
    return keys, counts


@kernel
def merge_bins(keys_a: Ints, counts_a: Ints, keys_b: Ints, counts_b: Ints) -> tuple[Ints, Ints]:
    keys = np.empty(len(keys_a) + len(keys_b), np.int64)
    counts = np.zeros(len(keys), np.int64)
    a = b = size = 0
    while a < len(keys_a) or b < len(keys_b):
        next_a = keys_a[a] if a < len(keys_a) else 1 << 62
        next_b = keys_b[b] if b < len(keys_b) else 1 << 62
        keys[size] = min(next_a, next_b)
        if next_a <= next_b:
            counts[size] += counts_a[a]
            a += 1
        if next_b <= next_a:
            counts[size] += counts_b[b]
            b += 1
        size += 1
    return keys[:size], counts[:size]


@kernel
def count_by_unit(lifetime: Floats, skipped: int, size: int, times: Floats, out: Ints) -> None:
    """The failures by each time in each run of `size` devices. The first run lacks `skipped`."""
    for unit in range(len(out)):
        lives = lifetime[unit * size - skipped if unit else 0 : (unit + 1) * size - skipped]
        for j in range(len(times)):
            time, failed = times[j], 0
            for i in range(len(lives)):
                failed += lives[i] <= time
            out[unit, j] = failed


@inline
def _finite_range(lifetime: Floats) -> tuple[int, int, int]:
    count, least, greatest = 0, _INFINITY, 0
    for i in range(len(lifetime)):
        bits = to_bits(lifetime[i])  # integer minima vectorise without fastmath
        count += bits < _INFINITY
        least = bits if bits < least else least
        finite = bits if bits < _INFINITY else 0
        greatest = finite if finite > greatest else greatest
    return count, least, greatest


@kernel
def finite_range(lifetime: Floats) -> tuple[int, int, int]:
    """How many lifetimes are finite, and the bits of the least and greatest of those."""
    return _finite_range(lifetime)


@routine
def _power_sums(lives: Floats, scale: float, centre: float, stripes: Floats, out: Floats) -> None:
    """Sums of (scale * life - centre) ** (1 to `len(out)`, which is 1 or 4) over the finite lives.

    Stripes fix the order of the additions, so every vector width gives the same bits.
    """
    for i in range(4 * STRIPES):
        stripes[i] = 0.0
    for start in range(0, len(lives), STRIPES):
        block = lives[start : start + STRIPES]
        if len(out) == 1:
            for i in range(len(block)):
                stripes[i] += select(block[i] < math.inf, block[i] * scale - centre, 0.0)
            continue
        for i in range(len(block)):
            d = select(block[i] < math.inf, block[i] * scale - centre, 0.0)
            square = d * d
            stripes[i] += d
            stripes[i + STRIPES] += square
            stripes[i + 2 * STRIPES] += square * d
            stripes[i + 3 * STRIPES] += square * square
    for power in range(len(out)):
        out[power] = 0.0
        for i in range(STRIPES):
            out[power] += stripes[power * STRIPES + i]


@kernel
def sum_pieces(
    lifetime: Floats, piece: int, times: Floats, failed_by: Ints, stripes: Floats, rows: Floats
) -> None:
    """A row of `Moments` for each piece, which stays in cache for all passes; failures by times."""
    for k in range(len(rows)):
        lives, row = lifetime[k * piece : (k + 1) * piece], rows[k]
        size, least, greatest = _finite_range(lives)
        exponent = greatest >> 52 if greatest >> 52 > 23 else 23
        unit, first = from_bits(exponent << 52), from_bits(least)
        _power_sums(lives, 1 / unit, first / unit, stripes, row[4:5])
        mean = first / unit + row[4] / size
        _power_sums(lives, 1 / unit, mean, stripes, row[4:])
        row[0], row[1], row[2], row[3], row[4] = size, first, from_bits(greatest), unit, mean
        for j in range(len(times)):
            time, failed = times[j], 0
            for i in range(len(lives)):
                failed += lives[i] <= time
            failed_by[j] += failed
