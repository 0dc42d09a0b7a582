"""The regressions of current on oven temperature and volts, as JSON and as tables."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from ...jobs.htol.power import MODELS
from ..shared.blocks import Block, Table, records
from ..shared.reading import table_read
from ..shared.wording import fixed, number


def _terms(model: dict[str, Any]) -> dict[str, float]:
    def power(name: str, n: int) -> list[str]:
        return [name if n == 1 else f"{name}**{n}"] * (n > 0)

    return {
        " * ".join(power("oven_c", i) + power("volts", j)) or "1": model["coefficients"][i][j]
        for i, j in MODELS[model["model"]]
    }


def document(result: xr.Dataset) -> dict[str, Any]:
    scores = ("r_squared", "adjusted_r_squared", "cv_rmse")
    models = [
        {"name": m["model"], **{key: m[key] for key in scores}, "coefficients": _terms(m)}
        for m in records(result, "model")
    ]
    return {**result.attrs, "rows": result.sizes["row"], "models": models}


def blocks(result: xr.Dataset) -> Iterator[Block]:
    models, best = records(result, "model"), result.attrs["best"]
    yield table_read(result.attrs["reading"], f"{result.sizes['row']:,} measurements")
    rows = [
        (
            m["model"],
            fixed(m["r_squared"], 5),
            fixed(m["adjusted_r_squared"], 5),
            number(m["cv_rmse"], 3),
        )
        for m in models
    ]
    yield Table(("Model", "R-squared", "Adjusted", "Cross-validated error (A)"), rows)
    yield f"Chosen: {best}. The current in amperes is the sum of these terms:"
    terms = _terms(next(m for m in models if m["model"] == best))
    yield Table(
        ("Term", "Coefficient"), [(name, number(value, 8)) for name, value in terms.items()]
    )
