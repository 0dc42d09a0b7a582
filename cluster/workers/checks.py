"""Checks on workers that we did not start from this very installation."""

from __future__ import annotations

import contextlib
import functools
import uuid
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeVar

from ...errors import RunError
from ..storage import objects

if TYPE_CHECKING:
    from distributed import Client

Versions = dict[str, str]
Answer = TypeVar("Answer")


def _reporter() -> Callable[[], Versions]:
    """A closure travels by value, so it also runs where wearout is missing."""

    def report() -> dict[str, str]:
        import hashlib
        import importlib.metadata
        import importlib.util
        import pathlib

        found = {}
        for name in ("wearout", "numba", "zarr"):
            try:
                found[name] = importlib.metadata.version(name)
            except importlib.metadata.PackageNotFoundError:
                found[name] = "missing"
        if found["wearout"] != "missing":  # two checkouts can share a version number
            digest = hashlib.sha256()
            for layer in ("kernels", "inputs", "cluster", "jobs"):
                if spec := importlib.util.find_spec(f"wearout.{layer}"):
                    for file in sorted(pathlib.Path(spec.origin or "").parent.rglob("*.py")):
                        digest.update(file.read_bytes().replace(b"\r", b""))
            found["wearout"] += f"+{digest.hexdigest()[:8]}"
        return found

    return report


@functools.cache
def own_versions() -> Versions:
    return _reporter()()


def mismatch(theirs: Versions, ours: Versions) -> str | None:
    differences = [
        f"{name} {theirs[name]} (here {ours[name]})" for name in ours if theirs[name] != ours[name]
    ]
    return (
        f"has {', '.join(differences)}. Install the same versions everywhere"
        if differences
        else None
    )


def worker_versions(client: Client) -> dict[str, Versions]:
    return _on_each(client, _reporter())


def _on_each(client: Client, function: Callable[..., Answer], *arguments: str) -> dict[str, Answer]:
    # A worker that dies just now is no reason to stop.
    answers = client.run(function, *arguments, on_error="return")
    for address, answer in answers.items():
        if isinstance(answer, Exception) and not isinstance(answer, OSError):
            raise RunError(
                f"Worker {address} cannot run a check ({answer!r}). Install the same Python and "
                "wearout there."
            )
    return {
        address: answer for address, answer in answers.items() if not isinstance(answer, Exception)
    }


def _try_store(location: str, key: str) -> str | None:
    try:
        if objects.get(location, [key])[0] is None:
            return f"does not see {location}. Use a shared folder or an object store"
        with _probe(location):
            return None
    except (OSError, ImportError) as error:
        return f"cannot use {location} ({error}). Use a place that every worker can write to"


@contextlib.contextmanager
def _probe(location: str) -> Iterator[str]:
    key = f"{uuid.uuid4().hex}.partial"
    objects.put(location, key, b"probe")
    try:
        yield key
    finally:
        objects.remove(location, key)


def store_problems(client: Client, location: str) -> dict[str, str | None]:
    """Whether each worker sees what we write there, and can write itself."""
    with _probe(location) as key:
        return _on_each(client, _try_store, location, key)


def require_none(problems: dict[str, str | None]) -> None:
    for address, problem in problems.items():
        if problem:
            raise RunError(f"Worker {address} {problem}.")
