"""Reductions of a chunk of lifetimes: a fine histogram by cause, moments and counts."""

import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..compiling.jit import inline, kernel
from ..maths.intrinsics import select, to_bits

BIN_BITS = 13
"""A bin is a float's exponent and this many bits more: at most 1.23e-4 of its value wide."""

BIN_SHIFT = 52 - BIN_BITS
KEY_BITS = 11 + BIN_BITS
"""A key is a cause above this many bits of bin number."""

_PAGE = 1 << BIN_BITS
_STRIPES = 64


@kernel
def count_bins(lifetime: Floats, cause: NDArray[np.int8], causes: int) -> tuple[Ints, Ints]:
    """The rising keys of the occupied bins and their counts. Lifetimes are positive, not NaN."""
    # Only the (cause, exponent) pages that occur get counters.
    page_of = np.zeros((causes + 1) << 11, np.int32)
    for i in range(len(lifetime)):
        page_of[np.uint64((np.int64(cause[i]) << 11) | (to_bits(lifetime[i]) >> 52))] = 1
    pages = np.nonzero(page_of)[0]
    for slot in range(len(pages)):
        page_of[pages[slot]] = slot << BIN_BITS
    counters = np.zeros(len(pages) * _PAGE, np.uint32)
    for i in range(len(lifetime)):
        bits = to_bits(lifetime[i])
        page = page_of[np.uint64((np.int64(cause[i]) << 11) | (bits >> 52))]
        counters[np.uint64(page + ((bits >> BIN_SHIFT) & (_PAGE - 1)))] += 1
    keys = np.nonzero(counters)[0]
    counts = np.empty(len(keys), np.int64)
    for i in range(len(keys)):
        counts[i] = counters[keys[i]]
        keys[i] = (pages[keys[i] >> BIN_BITS] << BIN_BITS) | (keys[i] & (_PAGE - 1))
    return keys, counts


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
def count_until(lifetime: Floats, times: Floats) -> Ints:
    counts = np.zeros(len(times), np.int64)
    for start in range(0, len(lifetime), 2048):
        block = lifetime[start : start + 2048]
        for j in range(len(times)):
            time, failed = times[j], 0
            for i in range(len(block)):
                failed += block[i] <= time
            counts[j] += failed
    return counts


@kernel
def finite_range(lifetime: Floats) -> tuple[int, int, int]:
    """How many lifetimes are finite, and the bits of the least and greatest of those."""
    infinity = to_bits(math.inf)
    count, least, greatest = 0, infinity, 0
    for i in range(len(lifetime)):
        bits = to_bits(lifetime[i])  # integer minima vectorise without fastmath
        finite = bits < infinity
        count += finite
        least = min(least, bits)
        greatest = max(greatest, bits if finite else 0)
    return count, least, greatest


@inline
def _add_powers(block: Floats, scale: float, centre: float, sums: Floats) -> None:
    for i in range(len(block)):
        d = select(block[i] < math.inf, block[i] * scale - centre, 0.0)
        square = d * d
        sums[i] += d
        sums[i + _STRIPES] += square
        sums[i + 2 * _STRIPES] += square * d
        sums[i + 3 * _STRIPES] += square * square


@kernel
def power_sums(lifetime: Floats, scale: float, centre: float) -> Floats:
    """Sums of (scale * life - centre) ** (1 to 4) over the finite lives.

    Stripes fix the order of the additions, so every vector width gives the same bits.
    """
    stripes = np.zeros(4 * _STRIPES)
    for start in range(0, len(lifetime), _STRIPES):
        _add_powers(lifetime[start : start + _STRIPES], scale, centre, stripes)
    sums = np.zeros(4)
    for i in range(4 * _STRIPES):
        sums[i // _STRIPES] += stripes[i]
    return sums
