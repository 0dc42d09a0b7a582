"""The mergeable reduction of a population. Nothing in it depends on how chunks were grouped."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...cluster.storage.store import Arrays
from ...kernels.arrays import Ints
from ...kernels.reductions.tally import count_bins, count_until, merge_bins
from .moments import Moments, chunk_moments


@dataclass
class Tally:
    keys: Ints
    counts: Ints
    moments: list[Moments]
    failed_by: Ints
    """Exact counts of failures at the times asked for."""
    reused: int = 0
    """Chunks that a store already had."""

    @classmethod
    def of(cls, chunk: Arrays, causes: int, times: Sequence[float] = ()) -> Self:
        lifetime = chunk["lifetime"]
        return cls(
            *count_bins(lifetime, chunk["cause"], causes),
            [chunk_moments(lifetime)],
            count_until(lifetime, np.array(times, float)),
        )

    @classmethod
    def combine(cls, parts: Iterable[Self]) -> Self:
        remaining = iter(parts)
        total = next(remaining)
        for part in remaining:
            # Arrays off the wire may be read-only, and Numba would compile again for those.
            arrays = (
                np.require(a, requirements=("W", "A"))
                for t in (total, part)
                for a in (t.keys, t.counts)
            )
            total.keys, total.counts = merge_bins(*arrays)
            total.reused += part.reused
            total.moments += part.moments
            total.failed_by = total.failed_by + part.failed_by
        return total
