"""Central differences, for the few functions of a point that have no quicker derivatives."""

from collections.abc import Callable
from typing import TypeVar

from ..arrays import Floats
from ..compiling.jit import inline, routine
from .structures import Model, Work

Table = TypeVar("Table")
Function = Callable[[Model, Table, Floats, int, Work], float]
Differencer = Callable[[Model, Table, Floats, int, Floats, Work], float]

_MOVED, _BENDS = 4, 5  # rows of Work.vectors


@inline
def is_free(model: Model, j: int) -> bool:
    return model.low[j] < model.high[j]


def differencer(function: Function[Table]) -> Differencer[Table]:
    """A routine that returns the function's value at a point.

    It adds the derivatives to `work.gradient` and to the lower half of `work.hessian`.
    """

    @routine
    def add_derivatives(
        model: Model, table: Table, point: Floats, row: int, steps: Floats, work: Work
    ) -> float:
        moved, bends = work.vectors[_MOVED], work.vectors[_BENDS]
        for j in range(len(point)):
            moved[j] = point[j]
        value = function(model, table, moved, row, work)
        for j in range(len(point)):
            for m in range(j, -1, -1):
                if not (is_free(model, j) and is_free(model, m)):
                    continue
                slope = bend = 0.0
                for sign in (1.0, -1.0):
                    moved[j], moved[m] = point[j] + sign * steps[j], point[m] + sign * steps[m]
                    change = function(model, table, moved, row, work) - value
                    slope, bend = slope + sign * change, bend + change
                moved[j], moved[m] = point[j], point[m]
                if m == j:
                    bends[j] = bend
                    work.gradient[j] += slope / (2.0 * steps[j])
                else:
                    bend = 0.5 * (bend - bends[j] - bends[m])
                work.hessian[j, m] += bend / (steps[j] * steps[m])
        return value

    return add_derivatives
