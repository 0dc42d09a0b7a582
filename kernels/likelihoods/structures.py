"""The arrays that the life-data kernels share.

A point in parameter space has four coordinates for each component:

    WEIGHT    ln of its share of what the pinned weights leave; or, if pinned, its own logit
    LOCATION  ln eta, ln t50, ln mean, ln scale, or the normal's mu
    SHAPE     ln beta, ln sigma or ln shape
    ONSET     the failure-free time x0

Times are divided by a typical failure time first, so that no result depends on their unit.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..arrays import Floats, Ints
from ..maths.intrinsics import DOT_WIDTH
from ..maths.vmath import logs

WEIGHT, LOCATION, SHAPE, ONSET = range(4)
SLOTS = 4
MAX_COMPONENTS = 6

EXACT, INTERVAL, SURVIVOR = range(3)
UNKNOWN = -1
"""In place of a component, for rows whose failure mode is not known."""

START, LOG_START, END, LOG_END, COUNT, VOTES, DISTINCT = range(7)
"""The columns of `Rows.table`. An exact failure's or a survivor's time is its END.

VOTES is the count with tied exact times taken once, and DISTINCT takes every row once.
"""

BLOCK = 256
FAR_LEFT = -1e50
"""The start of a left-censored interval, and the log of a time before the onset."""
FLOOR = -1e100
"""The log of zero: finite, so that differences of it vanish."""


class Form(IntEnum):
    WEIBULL = 0
    LOGNORMAL = 1
    NORMAL = 2
    GAMMA = 3
    GAMMA_BY_MEAN = 4
    IMMORTAL = 5


class Verdict(IntEnum):
    REGULAR = 0
    TOO_FEW_FAILURES = 1
    ON_DEFAULT_LIMIT = 2
    ONSET_ON_FAILURE = 3
    NOT_IDENTIFIED = 4
    NOT_CONVERGED = 5
    INFEASIBLE = 6


class Rows(NamedTuple):
    table: Floats
    blocks: Ints
    """Kind, first column, length and known component of each run of like rows.

    Runs are padded with rows that count 0. A late entry is a survivor with a negative count.
    """
    units: float
    edges: Floats
    """The failures' times and interval ends, rising: where an onset makes the likelihood bend."""


def _record(**fields: Any) -> Any:
    return np.dtype([(name, *kind) for name, kind in fields.items()], align=True)


# These two are records, which Numba passes as one pointer. A tuple of arrays goes as a hundred
# arguments, and that doubles the time to compile.
Model: TypeAlias = Any
Work: TypeAlias = Any
_K, _SIZE = MAX_COMPONENTS, SLOTS * MAX_COMPONENTS

_MODEL = _record(
    count=("i8",),
    competing=("?",),
    guarded=("?",),  # whether several components can fail, so that one can collapse to a spike
    forms=("i8", _K),
    pinned=("i8", _K),  # whether a component's weight has the user's limits
    named=("i8", _K),  # whether a component stands for a known failure mode
    rest_limits=("f8", 2),  # on the share that the pinned weights leave
    low=("f8", _SIZE),  # a coordinate with low equal to high is fixed
    high=("f8", _SIZE),
    defaulted=("i8", _SIZE),  # bit 0 or 1 is set if the low or high limit is ours, not the user's
)

_WORK = _record(
    terms=("f8", (_K, BLOCK)),
    linear=("f8", (_K, BLOCK)),
    shares=("f8", (_K, BLOCK)),
    slopes=("f8", (_SIZE, BLOCK)),
    rows=("f8", (16, BLOCK)),
    log_weights=("f8", (2, _K)),
    support=("f8", (2, _K)),  # the VOTES and DISTINCT failures that each component explains
    gradient=("f8", _SIZE),
    hessian=("f8", (_SIZE, _SIZE)),
    unit=("f8", _SIZE),  # the change in a coordinate that matters: about one spread
    matrix=("f8", (_SIZE, _SIZE)),
    vectors=("f8", (6, _SIZE)),
    free=("i8", _SIZE),
)


class Settings(NamedTuple):
    """A model's fields at their true lengths, for Python."""

    forms: Ints
    competing: bool
    pinned: Ints
    named: Ints
    low: Floats
    high: Floats
    defaulted: Ints
    guarded: bool
    rest_limits: tuple[float, float]

    def record(self) -> Model:
        model = np.zeros(1, _MODEL)
        model["count"] = len(self.forms)
        for name, value in self._asdict().items():
            model[name].reshape(-1)[: np.size(value)] = value
        return model[0]


def new_work() -> Work:
    """Scratch space for one thread, aligned to cache lines."""
    space = np.zeros(_WORK.itemsize + 64, np.uint8)
    return space[-space.ctypes.data % 64 :][: _WORK.itemsize].view(_WORK)[0]


class Group(NamedTuple):
    kind: int
    table: Floats
    """Start, end, count, votes and distinct."""
    component: int = UNKNOWN
    """If components compete, an INTERVAL group with a known one is one row, cut into steps."""


def pack_rows(groups: Sequence[Group], edges: Floats) -> Rows:
    tables, blocks, first = [], [], 0
    for kind, group, component in groups:
        if not group.shape[1]:
            continue
        padding = np.repeat(
            group[:, -1:] * [[1], [1], [0], [0], [0]], -group.shape[1] % DOT_WIDTH, 1
        )
        start, end, *weights = np.hstack([group, padding])
        opened, size = start > 0, len(end)
        log_start = np.where(opened, logs(np.where(opened, start, 1.0)), FAR_LEFT)
        tables.append([np.where(opened, start, FAR_LEFT), log_start, end, logs(end), *weights])
        blocks += [
            (kind, first + i, min(BLOCK, size - i), component) for i in range(0, size, BLOCK)
        ]
        first += size
    table = np.hstack(tables)
    return Rows(table, np.array(blocks, np.int64), float(np.maximum(table[COUNT], 0).sum()), edges)
