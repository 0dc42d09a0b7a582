"""Writing estimates and their joint draws into a device file, and keeping the rest of it."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit
import xarray as xr

from ...errors import InputError, RunError
from ...inputs.arguments import SECONDS
from ...inputs.device.device import Device, scope_of
from ...inputs.device.fits import Fit, read_template, table_of
from ...inputs.schema import MAX_BYTES, parse_toml, read_toml_text
from ...inputs.text import FilePath
from ...kernels.arrays import Floats
from ..shared.files import write_whole

_JOINT_NOTE = "# Equally likely sets of the calibrated constants, for `wearout uncertainty`."


class Estimates(NamedTuple):
    name: str
    """Of their `[joint]` table."""
    numbers: dict[str, float]
    """By address."""
    draws: Floats


def with_file(
    result: xr.Dataset,
    device: Device,
    fits: Sequence[Fit],
    own: Mapping[str, Sequence[str]],
    estimates: Estimates,
    path: FilePath | None,
) -> xr.Dataset:
    """Adds the file's text to the attrs, and saves it. `own` is each mechanism's shared values."""
    adrift = [address for address, value in estimates.numbers.items() if not math.isfinite(value)]
    text = "" if adrift else _calibrated_text(device.text, fits, estimates)
    result.attrs |= {"device_file": text, "saved": str(path or "")}
    if path and adrift:
        raise InputError(
            f"--save: the data give no estimate of {', '.join(adrift)}, so no file was written. "
            "Leave --save out to see the bounds that they do give."
        )
    if path:
        result.attrs["warnings"] += _save(path, text, own, estimates, device.text)
        if result.attrs["time_unit"] != device.time_unit:
            result.attrs["warnings"].append(
                f"{path}: the data's times are not in a known unit of time, and are saved as if "
                f"in {device.time_unit}. Give --time-unit, or scale the formula."
            )
    return result


def _calibrated_text(text: str, fits: Sequence[Fit], estimates: Estimates) -> str:
    document = _parsed(text)
    for fit in fits:
        table, name = table_of(document, fit.address), fit.address.rpartition(".")[2]
        if fit.field:  # draws need a value with a name
            table[fit.field[0]][fit.field[1]] = name
        table[name] = estimates.numbers[fit.address]
    return _with_joint(document, estimates)


def _parsed(text: str) -> Any:
    return tomlkit.parse(text.replace("\xa0", " ").replace("\r\n", "\n"))


def _with_joint(document: Any, estimates: Estimates) -> str:
    """Earlier draws of the same values go. Other values in such a table keep theirs."""
    for name, table in list(document.get("joint", {}).items()):
        kept = [
            i
            for i, address in enumerate(table["values"])
            if address not in estimates.numbers and _has(document, address)
        ]
        if not kept:
            del document["joint"][name]
        elif len(kept) < len(table["values"]):
            table["values"] = [table["values"][i] for i in kept]
            table["draws"] = [[row[i] for i in kept] for row in table["draws"].unwrap()]
    taken, name = set(document.get("joint", ())), estimates.name
    if "joint" in document and not taken:
        del document["joint"]
    while name in taken:
        name += "_"
    text = tomlkit.dumps(document).rstrip() + "\n"
    if not len(estimates.draws):
        return text
    rows = "".join(f"[{', '.join(f'{x:.9e}' for x in row)}],\n" for row in estimates.draws.tolist())
    values = tomlkit.item(list(estimates.numbers)).as_string()
    key = tomlkit.key(name).as_string()
    return f"{text}\n[joint.{key}]\n{_JOINT_NOTE}\nvalues = {values}\ndraws = [\n{rows}]\n"


def _has(document: Any, address: str) -> bool:
    scope, _, name = address.rpartition(".")
    return name in (
        document["mechanisms"].get(scope, ()) if scope else document.get("parameters", ())
    )


def _save(
    path: FilePath, text: str, own: Mapping[str, Sequence[str]], estimates: Estimates, origin: str
) -> list[str]:
    """`text` is the calibrated `origin`. Another model at `path` gains its mechanisms."""
    target, warnings = Path(path).expanduser(), list[str]()
    if target.is_file() and (host := read_toml_text(target, warnings)).strip() and host != origin:
        try:
            text = _merged(host, text, own, estimates, warnings)
            read_template(text, str(target), needs_fits=False)
        except InputError as error:
            raise InputError(
                f"--save: {target} exists, and cannot take this calibration. It is as it was; "
                f"choose another path, or mend this: {error}"
            ) from None
    if len(content := text.encode()) > MAX_BYTES:
        raise InputError(f"--save: {target} would be too large to read. Give fewer --draws.")
    try:
        write_whole(target, content)
    except OSError as error:
        raise RunError(f"{target}: cannot be written ({error.strerror}). Change --save.") from None
    return [f"{target}: {warning}" for warning in warnings]


def _merged(
    host_text: str,
    text: str,
    own: Mapping[str, Sequence[str]],
    estimates: Estimates,
    warnings: list[str],
) -> str:
    before = read_template(host_text, "the file", needs_fits=False).device
    host, new = _parsed(host_text), parse_toml(text, "the calibration")
    for table in before.joint:  # an earlier fit of these data, with other components
        for scope in (
            {*map(scope_of, table.columns)} - {"", *own} if table.name == estimates.name else ()
        ):
            del host["mechanisms"][scope]
            warnings.append(f"{scope}, of the earlier calibration '{table.name}', was replaced.")
    ratio = SECONDS[new["time_unit"]] / SECONDS[before.time_unit]
    for name, shared in own.items():
        table = new["mechanisms"][name]
        if ratio != 1:
            if "formula" not in table:
                raise InputError(f"its time_unit is {before.time_unit}. Make the two the same.")
            table["formula"] = f"{ratio!r} * ({table['formula']})"
        _put_mechanism(host, name, table)
        for key in shared:
            value = new.get("parameters", {}).get(key)
            if value is None and key not in before.values:
                raise InputError(f"it has no {key}. Add that.")
            if key in estimates.numbers or key not in before.values:
                table_of(host, key)[key] = _inline(value)
                if before.phases and key not in estimates.numbers:
                    warnings.append(f"{key} is new, and the same in every phase. Set it in each.")
            elif (
                value is not None and before.values[key] != value and isinstance(value, int | float)
            ):
                warnings.append(f"keeps its own {key}, so its lives differ from those shown here.")
    if others := [name for name in host["mechanisms"] if name not in new["mechanisms"]]:
        warnings.append(f"keeps its other mechanisms: {', '.join(others)}.")
    return _with_joint(host, estimates)


def _put_mechanism(host: Any, name: str, table: Mapping[str, Any]) -> None:
    """Key by key, which keeps the comments of one that is there."""
    if name not in host["mechanisms"]:
        host["mechanisms"][name] = tomlkit.table()
    old = host["mechanisms"][name]
    for key in [key for key in old if key not in (*table, "site", "accumulates")]:
        del old[key]
    for key, value in table.items():
        if key not in old or old[key] != value:
            old[key] = _inline(value)


def _inline(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update(value)
    return table
