"""Life data: each row says that so many units failed between a start and an end."""

import hashlib
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...kernels.arrays import Floats


@dataclass(frozen=True)
class LifeData:
    start: Floats
    """0 for a left-censored row."""
    end: Floats
    """Equal to the start for an exact failure; infinite for a survivor."""
    count: Floats
    source: str = "The data"
    time_unit: str | None = None
    lines: list[int] = field(default_factory=list)
    serials: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    binned: bool = False
    """Whether the intervals are narrow bins that stand for exact, distinct lives."""

    @property
    def exact(self) -> NDArray[np.bool_]:
        return self.start == self.end

    @property
    def survived(self) -> NDArray[np.bool_]:
        return self.end == np.inf

    @property
    def interval(self) -> NDArray[np.bool_]:
        return ~self.exact & ~self.survived

    @property
    def units(self) -> int:
        return round(self.count.sum())

    @property
    def survivors(self) -> int:
        return round(self.count[self.survived].sum())

    @property
    def failures(self) -> int:
        return self.units - self.survivors

    @property
    def middle(self) -> Floats:
        """One time to stand for each row."""
        centre = np.where(
            self.start > 0,
            np.sqrt(self.start) * np.sqrt(np.where(self.survived, 0, self.end)),
            self.end / 2,
        )
        return np.where(self.interval, centre, self.start)

    def merged(self) -> Self:
        """Each distinct row once, in order, so that no result depends on how a file is arranged."""
        order = np.lexsort((self.end, self.start))
        start, end = self.start[order], self.end[order]
        first = np.flatnonzero(np.append(True, (start[1:] != start[:-1]) | (end[1:] != end[:-1])))
        count = np.add.reduceat(self.count[order], first)
        return type(self)(
            start[first], end[first], count, self.source, self.time_unit, binned=self.binned
        )

    @property
    def fingerprint(self) -> str:
        rows = self.merged()
        return hashlib.sha256(np.array([rows.start, rows.end, rows.count]).tobytes()).hexdigest()

    def describe(self) -> dict[str, object]:
        return {"source": self.source, "time_unit": self.time_unit or "", "columns": self.columns}
