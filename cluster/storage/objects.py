"""Whole objects in a folder or an object store. A reader sees the old or the new, never a part."""

import contextlib
import os
import platform
import shutil
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

import fsspec
import numpy as np
from numpy.typing import NDArray

from ...errors import InputError

Bytes = NDArray[np.uint8]


def is_url(location: str) -> bool:
    return "://" in location


def get(location: str, keys: Sequence[str]) -> list[Bytes | None]:
    """None for an object that is not there."""
    if not is_url(location):
        return [_get_file(Path(location, key)) for key in keys]
    with remote(location) as (system, root):
        paths = [f"{root}/{key}" for key in keys]
        found = system.cat_ranges(
            paths, [None] * len(paths), [None] * len(paths), on_error="return"
        )
        for data in found:
            if isinstance(data, Exception) and not isinstance(data, FileNotFoundError):
                raise data
    return [
        None if isinstance(data, Exception) else np.frombuffer(bytearray(data), np.uint8)
        for data in found
    ]


@contextlib.contextmanager
def remote(location: str) -> Iterator[tuple[fsspec.AbstractFileSystem, str]]:
    """The file system and the path in it. Every back end's errors become OSError."""
    try:
        system, root = fsspec.url_to_fs(location)
        system.invalidate_cache()
        yield system, root
    except ImportError as error:
        raise OSError(f'{error}; for S3, in the checkout: pip install ".[s3]"') from None
    except (OSError, InputError):
        raise
    except Exception as error:
        raise OSError(f"{type(error).__name__}: {error}") from None


def remove(location: str, key: str) -> None:
    """An object, or everything under a prefix."""
    with remote(location) as (system, root), contextlib.suppress(FileNotFoundError):
        if is_url(location):
            system.rm(f"{root}/{key}", recursive=True)
        elif (path := Path(location, key)).is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def _get_file(path: Path) -> Bytes | None:
    try:
        return np.fromfile(path, np.uint8)
    except (FileNotFoundError, NotADirectoryError):
        return None


def put(location: str, key: str, *parts: bytes | Bytes) -> None:
    if is_url(location):
        with remote(location) as (system, root):
            return system.pipe_file(f"{root}/{key}", b"".join(map(bytes, parts)))
    # A worker that cannot see the store must not start a private one of the same name.
    if not os.path.isdir(location):
        raise FileNotFoundError(f"there is no such folder on {platform.node()}")
    path = Path(location, key)
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with partial.open("wb") as file:
            file.writelines(parts)  # type: ignore[arg-type]  # an array is a buffer
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
