"""Reading and writing the chunks of a Zarr store, each vouched for by a completion record.

Zarr reads a missing chunk as fill values, silently. So a chunk counts only once its record,
written after the data, gives its size and the checksum of each variable.
"""

import functools
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import google_crc32c
import numpy as np
import zarr
from numpy.typing import NDArray

from .errors import InputError, RunError
from .layout import Layout

FORMAT_VERSION = 1
RECORDS = "progress/records"
RECORD_WIDTH = 32
ABSENT = -1

Arrays = dict[str, NDArray[Any]]
Location = str | os.PathLike[str]


class DamagedChunk(InputError):
    pass


def resolve(location: Location) -> str:
    """A URL, or a path that means the same in a worker's working folder."""
    text = os.fspath(location).removeprefix("file://")
    return text.rstrip("/") if "://" in text else os.path.abspath(os.path.expanduser(text))


def _checksum(values: NDArray[Any]) -> int:
    flat: Any = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
    return google_crc32c.value(flat)


@dataclass(frozen=True)
class Store:
    location: str
    layout: Layout
    attrs: Mapping[str, Any]

    @classmethod
    def open(cls, location: Location, kind: str | None = None) -> Self:
        where = resolve(location)
        try:
            attrs: dict[str, Any] = dict(
                zarr.open_group(where, mode="r", zarr_format=3, use_consolidated=False).attrs
            )
        except FileNotFoundError:
            raise InputError(
                f"{where}: there is no store here. Check the path; --out makes a store."
            ) from None
        except (OSError, ValueError, TypeError, KeyError, ImportError) as error:
            raise InputError(
                f"{where}: cannot be read as a store ({error}). Check the path."
            ) from None
        version = attrs.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{where}: its format version is {version}, from wearout "
                f"{attrs.get('wearout_version')}, and this release reads up to {FORMAT_VERSION}. "
                "Upgrade wearout."
            )
        try:
            layout = Layout.from_json(attrs["layout"])
        except (KeyError, ValueError, TypeError):
            raise InputError(
                f"{where}: wearout did not write this store. Check the path."
            ) from None
        if kind not in (None, layout.kind):
            raise InputError(f"{where}: holds a {layout.kind}, not a {kind}. Check the path.")
        return cls(where, layout, attrs)

    @functools.cached_property
    def _opened(self) -> dict[tuple[str, str], Any]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {"location": self.location, "layout": self.layout, "attrs": {}}

    def _array(self, name: str, mode: Any = "r") -> Any:
        if (name, mode) not in self._opened:
            array = zarr.open_array(self.location, path=name, mode=mode, zarr_format=3)
            self._opened[name, mode] = array.with_config({"write_empty_chunks": True})
        return self._opened[name, mode]

    def _selection(self, name: str, chunk: int) -> tuple[slice, ...]:
        region = self.layout.region(chunk)
        return tuple(region.get(dim, slice(None)) for dim in self.layout.variables[name].dims)

    def write(self, chunk: int, arrays: Arrays) -> None:
        """Safe to run twice, even at once: each object is replaced whole, with the same bytes."""
        record = np.full(RECORD_WIDTH, ABSENT, np.int64)
        record[0] = self.layout.cells(chunk)
        try:
            for slot, (name, variable) in enumerate(self.layout.variables.items(), 1):
                values = np.asarray(arrays[name], variable.dtype)
                self._array(name, "r+")[self._selection(name, chunk)] = values
                record[slot] = _checksum(values)
            self._array(RECORDS, "r+")[chunk] = record
        except (OSError, ValueError) as error:
            raise RunError(
                f"{self.location}: cannot write chunk {chunk} ({error}). Check that there is room "
                "and that every worker can write there, then run the same command to resume."
            ) from None

    def read(self, chunk: int, names: Iterable[str] | None = None) -> Arrays:
        """The chunk's values as they were written, or DamagedChunk."""
        slots = {name: slot for slot, name in enumerate(self.layout.variables, 1)}
        arrays = {}
        try:
            record = self._array(RECORDS)[chunk]
            if not self._vouches(record, chunk):
                raise ValueError("it was never finished")
            for name in slots if names is None else names:
                arrays[name] = self._array(name)[self._selection(name, chunk)]
                if _checksum(arrays[name]) != record[slots[name]]:
                    raise ValueError(f"its {name} values are missing or changed")
        except (ValueError, IndexError, FileNotFoundError) as error:
            # Only the text: holding the error would tie the caller's chunks into a reference cycle.
            reason = "its checksum is wrong" if "checksum" in str(error) else str(error)
            raise DamagedChunk(
                f"{self.location}: chunk {chunk} cannot be used: {reason}. "
                "Run the command that made the store again; it redoes only such chunks."
            ) from None
        except OSError as error:
            raise RunError(
                f"{self.location}: cannot read chunk {chunk} ({error}). "
                "Check that every worker can read the store."
            ) from None
        return arrays

    def read_if_sound(self, chunk: int) -> Arrays | None:
        try:
            return self.read(chunk)
        except DamagedChunk:
            return None

    def _vouches(self, record: NDArray[np.int64], chunk: int) -> bool:
        checksums = record[1 : 1 + len(self.layout.variables)]
        return bool(record[0] == self.layout.cells(chunk) and ABSENT not in checksums)

    def recorded(self) -> NDArray[np.bool_]:
        """Which chunks have a completion record. Their data are checked when read."""
        done = np.zeros(self.layout.chunk_count, bool)
        spans = [range(len(done))]
        while spans:
            span = spans.pop()
            try:
                records = self._array(RECORDS)[span.start : span.stop]
            except FileNotFoundError:
                break
            except ValueError:  # bisect down to the damaged record
                if len(span) > 1:
                    spans += [span[: len(span) // 2], span[len(span) // 2 :]]
                continue
            for chunk, record in enumerate(records, span.start):
                done[chunk] = self._vouches(record, chunk)
        return done

    def require_complete(self) -> Self:
        done = self.recorded()
        if not done.all():
            raise InputError(
                f"{self.location}: the store is incomplete, with {done.sum():,} of {len(done):,} "
                "chunks done. Run the command that made it again to finish it."
            )
        return self
