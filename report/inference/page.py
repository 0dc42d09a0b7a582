"""The end of a page: how the fit was made, and the file that it gives."""

import re

import xarray as xr


def facts(result: xr.Dataset) -> dict[str, object]:
    return {"Data": result.attrs["source"], "Seed": result.attrs["seed"]}


def device_files(result: xr.Dataset) -> dict[str, str]:
    text = re.sub(r"(?ms)^\[joint\..*?^\]\n", "", result.attrs["device_file"]).strip()
    return {"The calibrated device, without its joint draws": text} if text else {}
