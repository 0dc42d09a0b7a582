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
from ...inputs.schema import MAX_BYTES, read_toml_text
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
    mechanisms: Sequence[str]
    is_new: bool
    """Whether we wrote their device ourselves."""


def with_file(
    result: xr.Dataset,
    device: Device,
    fits: Sequence[Fit],
    estimates: Estimates,
    path: FilePath | None,
) -> xr.Dataset:
    """Adds the file's text to the attrs, and saves it."""
    adrift = [address for address, value in estimates.numbers.items() if not math.isfinite(value)]
    text = "" if adrift else _calibrated_text(device.text, fits, estimates)
    result.attrs |= {"device_file": text, "saved": str(path or "")}
    if path and adrift:
        raise InputError(
            f"--save: the data give no estimate of {', '.join(adrift)}, so no file was written. "
            "Leave --save out to see the bounds that they do give."
        )
    if path:
        result.attrs["warnings"] += _save(path, text, estimates, device.text)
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


def _save(path: FilePath, text: str, estimates: Estimates, origin: str) -> list[str]:
    """`text` is the calibrated `origin`. Another model at `path` gains its mechanisms."""
    target, warnings = Path(path).expanduser(), list[str]()
    if target.is_file() and (host := read_toml_text(target, warnings)).strip() and host != origin:
        try:
            text = _merged(host, text, estimates, warnings)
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


def _merged(host_text: str, text: str, estimates: Estimates, warnings: list[str]) -> str:
    before = read_template(host_text, "the file", needs_fits=False).device
    after = read_template(text, "the calibration", needs_fits=False)
    host, new, own = _parsed(host_text), after.content, estimates.mechanisms
    earlier = (a for table in before.joint if table.name == estimates.name for a in table.columns)
    for name in sorted({*map(scope_of, earlier)} - {"", *new["mechanisms"]}):
        del host["mechanisms"][name]
        warnings.append(f"{name}, of the earlier calibration '{estimates.name}', was replaced.")
    others = [name for name in host["mechanisms"] if name not in own]
    spoken_for, needed = _shared(before, others), _shared(after.device, own)
    for key in [key for key in host.get("parameters", ()) if key not in spoken_for | needed]:
        del host["parameters"][key]
    for name in own:
        _put_mechanism(host, name, _in_unit(new["mechanisms"][name], new["time_unit"], before))
    for key, value in ((k, x) for k, x in new.get("parameters", {}).items() if k in needed):
        is_phased = any(key in phase.values for phase in before.phases)
        if key in estimates.numbers or not (key in spoken_for or is_phased):
            if table_of(host, key).get(key) != value:
                table_of(host, key)[key] = _inline(value)
            if before.phases and estimates.is_new:
                warnings.append(f"{key} is the same in every phase. Set it in each.")
        elif estimates.is_new and (is_phased or before.values[key] != value):
            for name in own:  # the file's may be in another unit
                host["mechanisms"][name][key] = value
            warnings.append(
                f"has a {key} already, so {' and '.join(own)} got its own, of {value:g}. Remove "
                "that line if the two are the same thing in the same unit."
            )
    if estimates.is_new:
        warnings += [f"keeps its other mechanisms: {', '.join(others)}."] * bool(others)
    elif differing := _differences(host.unwrap(), new):
        warnings.append(
            f"keeps its own {', '.join(differing[:10])}, unlike in the --device file. To write it "
            "afresh, remove it first."
        )
    return _with_joint(host, estimates)


def _shared(device: Device, names: Sequence[str]) -> set[str]:
    """The values of [parameters] that these mechanisms read."""
    mechanisms = [m for m in device.mechanisms if m.name in names]
    states = (device, *device.in_every_state)
    return {a for s in states for m in mechanisms for a in s.addresses_used_by(m) if "." not in a}


def _in_unit(table: dict[str, Any], unit: str, host: Device) -> dict[str, Any]:
    if unit == host.time_unit:
        return table
    if "formula" not in table:
        raise InputError(f"its time_unit is {host.time_unit}. Make the two the same.")
    return table | {
        "formula": f"{SECONDS[unit] / SECONDS[host.time_unit]!r} * ({table['formula']})"
    }


def _differences(host: dict[str, Any], new: dict[str, Any]) -> list[str]:
    flat = [
        {key: x for key, x in content.items() if key not in ("joint", "parameters", "mechanisms")}
        | content.get("parameters", {})
        | {f"mechanisms.{name}": table for name, table in content["mechanisms"].items()}
        for content in (host, new)
    ]
    return [key for key in flat[0] | flat[1] if flat[0].get(key) != flat[1].get(key)]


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
