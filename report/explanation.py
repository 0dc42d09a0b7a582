"""Single devices: what was drawn, and each mechanism's life."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from .shared.blocks import Block, Table, by_label
from .shared.view import View
from .shared.wording import familiar, number


def _each(devices: xr.Dataset) -> Iterator[xr.Dataset]:
    return (devices.isel(device=i) for i in range(devices.sizes["device"]))


def document(devices: xr.Dataset) -> dict[str, Any]:
    return {
        **devices.attrs,
        "devices": [
            {
                "index": one["device"],
                "lifetime": one["lifetime"],
                "cause": one["failed_by"],
                "parameters": by_label(one["parameters"]),
                "mechanisms": by_label(one["mechanism_life"]),
                "causes": by_label(one["cause_life"]),
            }
            for one in _each(devices)
        ],
    }


def blocks(devices: xr.Dataset) -> Iterator[Block]:
    unit = devices.attrs["time_unit"]
    for one in _each(devices):
        life = float(one["lifetime"])
        fate = (
            f"fails by {one['failed_by'].item()} at {number(life)} {unit} ({familiar(life, unit)})"
        )
        yield f"Device {int(one['device'])} {fate if life < float('inf') else 'never fails'}"
        ordered = one.sortby("mechanism_life")
        columns = (ordered[name].values for name in ("mechanism", "counts_as", "mechanism_life"))
        yield Table(
            ("Mechanism", "Cause", f"Life ({unit})", "About"),
            [
                (name, cause, number(x), familiar(x, unit))
                for name, cause, x in zip(*columns, strict=True)
            ],
            text_columns=2,
        )
        if one["varies"].any():
            drawn = by_label(one["parameters"][one["varies"].values])
            yield Table(("Parameter", "Value"), [(k, number(x, 6)) for k, x in drawn.items()])


VIEW = View("Single devices", document, blocks)
