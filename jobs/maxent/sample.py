"""What the fits need from DATA. A store is read once."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...cluster.pool import Pool
from ...cluster.storage.store import Store
from ...errors import InputError
from ...inputs.life.data import LifeData
from ...inputs.life.read import Reading, read_life_data
from ...kernels.reductions.tally import count_one_cause, finite_range
from ..mixture.diagnosis import check_estimable
from ..population.histogram import Histogram
from ..population.moments import Moments
from ..population.stored import Population
from ..population.tally import Tally
from ..shared.observed import Observed
from ..shared.source import as_population, stored_rows
from .moments import SCALES, Summed, merged, on_scale, summed, weighted_sums


@dataclass(frozen=True)
class Sample:
    rows: LifeData
    """Merged, and without the devices that never fail."""
    observed: Observed
    sums: dict[str, Summed] | None
    """By scale; None if any row is censored."""
    distinct: int
    never: int = 0
    description: dict[str, Any] | None = None
    warnings: tuple[str, ...] = ()
    histogram: Histogram | None = None
    """Where `rows` are bins, the far finer ones behind them."""

    @property
    def units(self) -> int:
        return self.rows.units + self.never


def load_sample(pool: Pool, data: Any, reading: Reading) -> Sample:
    if population := as_population(data):
        return _from_store(pool, population)
    given = read_life_data(data, reading)
    rows = given.merged()
    check_estimable(rows)
    failed = ~rows.survived
    _check_varied(rows.source, int(failed.sum()))
    sums = None
    if rows.exact.all():
        sums = {}
        for scale in SCALES:
            u = on_scale(rows.end, scale)
            sums[scale] = Summed(u[0], u[-1], weighted_sums(u, rows.count, u[0], u[-1]))
    return Sample(
        rows, Observed.of_data(rows), sums, int(failed.sum()), 0, given.describe(), given.warnings
    )


def _check_varied(source: str, distinct: int) -> None:
    if distinct < 3:
        problem = (
            "every failure is at one time"
            if distinct == 1
            else "there are only two distinct failure times"
        )
        raise InputError(f"{source}: {problem}, so there is no density to fit. Check the data.")


def reduce_chunks(store: Store, chunks: range) -> tuple[Tally, list[list[Summed]]]:
    sums = []

    def tally(index: int) -> Tally:
        lives = store.read(index, ["lifetime"])["lifetime"]
        size, *bits = finite_range(lives)
        moments = Moments()
        if size:
            least, greatest = np.array(bits, np.int64).view(float).tolist()
            finite = lives if size == len(lives) else lives[lives < math.inf]
            sums.append([summed(finite, least, greatest, scale) for scale in SCALES])
            moments = Moments(size, least, greatest, 1.0, sums[-1][0].mean)
        return Tally(*count_one_cause(lives, *bits), [moments], np.zeros(0, np.int64))

    return Tally.combine(map(tally, chunks)), sums


def _from_store(pool: Pool, population: Population) -> Sample:
    parts: list[list[Summed]] = []

    def tallies() -> Any:
        for tally, sums in population.map(pool, reduce_chunks, population.store, "Reading"):
            parts.extend(sums)
            yield tally

    histogram = Histogram(Tally.combine(tallies()), causes=1)
    rows = stored_rows(population, histogram)
    kept = ~rows.survived
    failing = replace(rows, start=rows.start[kept], end=rows.end[kept], count=rows.count[kept])
    distinct = len(histogram.counts) if rows.binned else len(failing.count)
    _check_varied(rows.source, distinct)
    sums = {scale: merged([part[i] for part in parts]) for i, scale in enumerate(SCALES)}
    is_whole = not (rows.binned or rows.survivors)
    observed = Observed.of_data(rows) if is_whole else Observed.of_histogram(histogram)
    return Sample(
        failing,
        observed,
        sums,
        distinct,
        rows.survivors,
        rows.describe(),
        (),
        histogram if rows.binned else None,
    )
