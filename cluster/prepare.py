"""Making a store ready for a run: create it, resume it, grow it or refuse."""

import dataclasses
import importlib.metadata
import json
import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import fsspec
import numpy as np
import zarr
from zarr.codecs import Crc32cCodec

from .errors import InputError
from .layout import Layout
from .store import FORMAT_VERSION, RECORD_WIDTH, RECORDS, Location, Store, fill_value, resolve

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


def prepare(location: Location, wanted: Layout, attrs: Mapping[str, Any], overwrite: bool) -> Store:
    """A store that holds at least `wanted`. One that exists keeps its chunks and never shrinks."""
    where = resolve(location)
    try:
        old = _existing(where)
        resumed = None if overwrite else old
        layout = _continuation(resumed, wanted) if resumed else wanted
        _check_room(where, layout, old)
        check_chunking(layout)
        if old and overwrite:
            _empty(old)
        described = resumed.attrs if resumed else {**attrs, **_provenance(layout)}
        store = Store(where, layout, {**described, "layout": layout.to_json()})
        _write_metadata(store)
    except (OSError, ImportError) as error:
        raise InputError(f"{where}: cannot write a store here ({error}). Change --out.") from None
    return store


def _provenance(layout: Layout) -> dict[str, Any]:
    return {
        "kind": layout.kind,
        "format_version": FORMAT_VERSION,
        "wearout_version": importlib.metadata.version("wearout"),
    }


def _existing(where: str) -> Store | None:
    try:
        system, path = fsspec.url_to_fs(where, skip_instance_cache=True)
    except ValueError as error:
        raise InputError(f"{where}: {error}. Give a path, or a URL such as s3://...") from None
    if not system.exists(path):
        return None
    names = [Path(entry).name for entry in system.ls(path, detail=False)]
    if "zarr.json" in names:
        return Store.open(where)
    if system.isfile(path) or any(not name.endswith(".partial") for name in names):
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
        raise InputError(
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
    if "://" in where:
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


def _empty(store: Store) -> None:
    # Records go first and the root stays, so a kill leaves an incomplete store, not a wrong one.
    group = zarr.open_group(store.location, mode="r+", zarr_format=3, use_consolidated=False)
    for name in ("progress", *store.layout.variables, *store.layout.coords):
        del group[name]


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
    dtype: Any,
    dims: tuple[str, ...],
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    attrs: dict[str, Any],
) -> Any:
    array: Any = group.get(name)
    if array is None:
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
    if array.shape != shape:
        array.resize(shape)
    return array
