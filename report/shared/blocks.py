"""What a result is shown as, on a terminal or a page: lines of text and tables."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import xarray as xr


class Table(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """This many are set left; the rest hold numbers and are set right."""


Block = str | Table


def by_label(array: xr.DataArray) -> dict[str, Any]:
    """A DataArray as a mapping from the labels of its first dimension, for JSON."""
    labels = array[array.dims[0]].values.tolist()
    keys = [f"{Decimal(repr(x)).normalize():f}" if isinstance(x, float) else x for x in labels]
    return dict(zip(keys, array.values, strict=True))


def records(dataset: xr.Dataset, dim: str, prefix: str = "") -> list[dict[str, Any]]:
    """One mapping for each label of `dim`, of the variables that start with it."""
    columns = {
        str(name).removeprefix(prefix): variable.values.tolist()
        for name, variable in dataset.variables.items()
        if variable.dims[:1] == (dim,)
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def scalars(dataset: xr.Dataset) -> dict[str, Any]:
    return {str(name): variable.item() for name, variable in dataset.items() if not variable.dims}


def settings(dataset: xr.Dataset) -> dict[str, Any]:
    """Its attrs, less the bulky ones that only a page or `load_distribution` needs."""
    return {k: x for k, x in dataset.attrs.items() if k not in ("input_file", "distribution")}
