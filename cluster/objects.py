"""Whole objects in a folder or an object store. A reader sees the old one or the new, never a part."""

import os
import platform
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import fsspec
import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]


def is_url(location: str) -> bool:
    return "://" in location


def get(location: str, keys: Sequence[str]) -> list[Bytes | None]:
    """None for an object that is not there."""
    if not is_url(location):
        return [_get_file(Path(location, key)) for key in keys]
    system, root = fsspec.url_to_fs(location)
    paths, found = [f"{root}/{key}" for key in keys], []
    for data in system.cat_ranges(
        paths, [None] * len(paths), [None] * len(paths), on_error="return"
    ):
        if isinstance(data, Exception) and not isinstance(data, FileNotFoundError):
            raise OSError(str(data))
        found.append(
            None if isinstance(data, Exception) else np.frombuffer(bytearray(data), np.uint8)
        )
    return found


def _get_file(path: Path) -> Bytes | None:
    try:
        return np.fromfile(path, np.uint8)
    except (FileNotFoundError, NotADirectoryError):
        return None


def put(location: str, key: str, *parts: Any) -> None:
    if is_url(location):
        system, root = fsspec.url_to_fs(location)
        try:
            return system.pipe_file(f"{root}/{key}", b"".join(map(bytes, parts)))
        except Exception as error:  # each back end has its own errors
            raise OSError(str(error)) from None
    # A worker that cannot see the store must not start a private one of the same name.
    if not os.path.isdir(location):
        raise FileNotFoundError(f"there is no such folder on {platform.node()}")
    path = Path(location, key)
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with partial.open("wb") as file:
            file.writelines(parts)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
