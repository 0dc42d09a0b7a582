"""Making a store ready for a run: create it, resume it, grow it or refuse."""

import contextlib
import dataclasses
import errno
import importlib.metadata
import json
import shutil
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec

from ...errors import InputError, OtherRun, RunError
from . import objects
from .layout import Layout
from .locking import LOCK
from .store import FORMAT_VERSION, RECORD_WIDTH, RECORDS, Store, fill_value

MAX_CHUNKS = 1_000_000
MAX_CHUNK_BYTES = 2**30
_FILE_BYTES = 4096


def check_chunking(layout: Layout) -> None:
    if layout.chunk_count > MAX_CHUNKS:
        raise InputError(
            f"The run needs {layout.chunk_count:,} chunks, and the limit is {MAX_CHUNKS:,}. "
            "Make the run smaller or its --chunk-size larger."
        )
    if layout.chunk_bytes > MAX_CHUNK_BYTES:
        raise InputError(
            f"A chunk would take {layout.chunk_bytes / 1e9:,.1f} GB of a worker's memory, and the "
            "limit is 1 GB. Use a smaller --chunk-size."
        )


@contextlib.contextmanager
def _writing(where: str) -> Iterator[None]:
    try:
        with objects.remote(where):
            yield
    except OSError as error:
        kind = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
        raise kind(
            f"{where}: cannot write a store here ({error}). Make room, or change --out."
        ) from None


def plan_store(
    where: str, wanted: Layout, attrs: Mapping[str, Any], overwrite: bool
) -> tuple[Store, Store | None]:
    """The store that would hold at least `wanted`, and the one there now. Nothing is written.

    One that exists keeps its chunks and never shrinks.
    """
    with _writing(where):
        old = _existing(where)
        resumed = None if overwrite else old
        layout = _continuation(resumed, wanted) if resumed else wanted
        _check_room(where, layout, old)
    check_chunking(layout)
    described = resumed.attrs if resumed else {**attrs, **_provenance(layout)}
    return Store(where, layout, {**described, "layout": layout.to_json()}), old


def write_store(where: str, wanted: Layout, attrs: Mapping[str, Any], overwrite: bool) -> Store:
    store, old = plan_store(where, wanted, attrs, overwrite)
    with _writing(where):
        # Records go first and the root stays: a kill leaves an incomplete store, not a wrong one.
        if old and overwrite:
            for name in (f"{RECORDS}/c", *old.layout.variables, *old.layout.coords):
                objects.remove(where, name)
        for name in damaged_metadata(store) if old else ():  # a grown array is described anew too
            objects.remove(where, f"{name}/zarr.json")
        _write_metadata(store)
    return store


def damaged_metadata(store: Store) -> list[str]:
    """The arrays that Zarr itself cannot read as they should be."""
    layout, damaged = store.layout, []
    shapes = {name: layout.shape(name) for name in layout.variables} | {
        RECORDS: (layout.chunk_count, RECORD_WIDTH)
    }
    for name in (*shapes, *layout.coords):
        try:
            array = zarr.open_array(store.location, path=name, mode="r", zarr_format=3)
            is_sound = (
                array.shape == shapes[name]
                if name in shapes
                else np.asarray(array[:]).tolist() == layout.coords[name]
            )
        except (ValueError, TypeError, KeyError, FileNotFoundError):
            is_sound = False
        damaged += [] if is_sound else [name]
    return damaged


def _provenance(layout: Layout) -> dict[str, str | int]:
    return {
        "kind": layout.kind,
        "format_version": FORMAT_VERSION,
        "wearout_version": importlib.metadata.version("wearout"),
    }


def _existing(where: str) -> Store | None:
    with objects.remote(where) as (system, path):
        if not system.exists(path):
            return None
        if system.exists(f"{path}/zarr.json"):
            return Store.open(where)
        # A run that was killed at its very start leaves only these.
        files = (f"{folder}/{name}" for folder, _, names in system.walk(path) for name in names)
        if system.isfile(path) or any(not name.endswith((".partial", LOCK)) for name in files):
            raise InputError(
                f"{where}: something else is here, and wearout replaces only its own stores. "
                "Choose another --out."
            )
    return None


def _continuation(old: Store, wanted: Layout) -> Layout:
    have = old.layout
    identity = json.loads(json.dumps(wanted.identity))
    changed = [name for name in identity if have.identity.get(name) != identity[name]]
    if have.kind != wanted.kind or changed:
        problem = (
            f"holds a {have.kind}"
            if have.kind != wanted.kind
            else f"was made with another {changed[0]}"
        )
        raise OtherRun(
            f"{old.location}: this store {problem}. Choose another --out, or pass --overwrite to "
            "replace it."
        )
    return dataclasses.replace(
        have,
        sizes={dim: max(size, wanted.sizes[dim]) for dim, size in have.sizes.items()},
        variables=have.variables | wanted.variables,
        coords=have.coords | wanted.coords,
    )


def _check_room(where: str, layout: Layout, old: Store | None) -> None:
    if objects.is_url(where):
        return
    per_chunk = layout.chunk_bytes + _FILE_BYTES * (len(layout.variables) + 1)
    needed = layout.chunk_count * per_chunk
    folder = next(path for path in (Path(where), *Path(where).parents) if path.exists())
    free = shutil.disk_usage(folder).free
    if needed > free and old:
        needed -= sum(max(file.stat().st_size, _FILE_BYTES) for file in Path(where).rglob("*"))
    if needed > free:
        raise InputError(
            f"{where}: the run needs {needed / 1e9:,.3g} GB more, and the disk has "
            f"{free / 1e9:,.3g} GB free. Make the run smaller, or point --out at a larger disk."
        )


def _write_metadata(store: Store) -> None:
    """Idempotent, so a run killed here is mended by the next."""
    layout = store.layout
    try:
        group = zarr.open_group(store.location, mode="r+", zarr_format=3, use_consolidated=False)
        group.attrs.put(dict(store.attrs))
    except FileNotFoundError:
        group = zarr.open_group(
            store.location, mode="a", zarr_format=3, attributes=dict(store.attrs)
        )
    for name, variable in layout.variables.items():
        shapes = layout.shape(name), layout.chunk_shape(name)
        _require_array(group, name, variable.dtype, variable.dims, *shapes, variable.attrs)
    for dim, labels in layout.coords.items():
        dtype = str if isinstance(labels[0], str) else np.asarray(labels).dtype
        shape = (len(labels),)
        _require_array(group, dim, dtype, (dim,), shape, shape, {})[:] = np.array(labels)
    records = (layout.chunk_count, RECORD_WIDTH), (1, RECORD_WIDTH)
    _require_array(group, RECORDS, "int64", ("chunk", "field"), *records, {})
    with warnings.catch_warnings():  # without this index, plain xarray.open_zarr would warn
        warnings.simplefilter("ignore", UserWarning)
        zarr.consolidate_metadata(store.location, zarr_format=3)


def _require_array(
    group: zarr.Group,
    name: str,
    dtype: np.dtype | type[str] | str,
    dims: tuple[str, ...],
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    attrs: dict[str, Any],
) -> zarr.Array:
    array = group.get(name)
    if not isinstance(array, zarr.Array):
        return group.create_array(
            name,
            shape=shape,
            chunks=chunks,
            dtype=dtype,
            # Lifetimes barely compress, and zstd misses flipped bits that a checksum catches.
            compressors=[Crc32cCodec()],
            fill_value=fill_value(dtype),
            chunk_key_encoding={"name": "default", "separator": "/"},
            dimension_names=dims,
            attributes=attrs,
        )
    return array
