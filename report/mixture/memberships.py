"""Each unit's probability of belonging to each component, as CSV."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..shared.csv_text import write_csv


def write_memberships(fit: xr.Dataset, path: Path) -> None:
    labels = [name for name in ("serial", "line", "mode", "entry") if name in fit]
    shares = fit["membership"].values
    likeliest = ["" if np.isnan(row).any() else int(row.argmax()) + 1 for row in shares]
    status = np.where(fit["end"] == np.inf, "S", "F")
    columns = [
        *(fit[name].values for name in (*labels, "start", "end")),
        status,
        fit["count"].values,
        *shares.T,
    ]
    headers = [
        *labels,
        "start",
        "end",
        "status",
        "count",
        *(f"p_{k}" for k in fit["component"].values),
        "component",
    ]
    write_csv(path, headers, zip(*(column.tolist() for column in columns), likeliest, strict=True))
