"""Machine code on disk, in the user's cache folder: never stale, and never fatal.

A folder is keyed by the CPU, the compilers and every kernel source. An entry is one file, named
for all that it depends on and renamed into place whole. So writers need no lock, even from many
nodes on a shared home.
"""

import contextlib
import functools
import hashlib
import logging
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import llvmlite
import numba
import platformdirs

from .cpu import PORTABLE, Cpu, this_cpu

_FORGOTTEN_AFTER = 90 * 86_400
_DIGEST_BYTES = 32


@functools.cache
def _source_digest() -> bytes:
    python = numba.core.utils.PYVERSION
    digest = hashlib.sha256(repr((numba.__version__, llvmlite.__version__, python)).encode())
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


def _name_for(cpu: Cpu) -> str:
    return f"{cpu.name}-{hashlib.sha256(_source_digest() + repr(cpu).encode()).hexdigest()[:16]}"


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("WEAROUT_CACHE_DIR"):
        yield Path(chosen, "kernels")
    yield platformdirs.user_cache_path("wearout") / "kernels"
    # Compute nodes often mount the home folder read-only.
    yield Path(tempfile.gettempdir(), f"wearout-kernels-{getattr(os, 'getuid', str)()}")


def _is_trusted(root: Path) -> bool:
    """It holds machine code, so nobody else but root may be able to write there."""
    status = root.lstat()
    return not hasattr(os, "getuid") or (
        status.st_uid in (0, os.getuid()) and not status.st_mode & 0o022
    )


@functools.cache
def _roots() -> list[Path]:
    """The trusted folders, up to the first that we can write to."""
    roots = []
    for root in _candidates():
        with contextlib.suppress(OSError):
            root.mkdir(mode=0o755, parents=True, exist_ok=True)
            if _is_trusted(root):
                roots.append(root)
                if os.access(root, os.W_OK):
                    break
    return roots


@functools.cache
def own_folder() -> Path | None:
    """Where this process keeps what it compiles."""
    if not _roots():
        return None
    folder = _roots()[-1] / _name_for(this_cpu())
    try:
        folder.mkdir(mode=0o755, exist_ok=True)
        folder.touch()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        for other in folder.parent.iterdir():
            if time.time() - other.stat().st_mtime > _FORGOTTEN_AFTER:
                shutil.rmtree(other)
    return folder


def _file_name(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()[:32]


def load(key: str, or_portable: bool = False) -> bytes | None:
    own_folder()  # marks it as in use
    cpus = [this_cpu(), *[PORTABLE] * (or_portable and this_cpu().runs_portable_code)]
    for folder in (root / _name_for(cpu) for cpu in cpus for root in _roots()):
        with contextlib.suppress(OSError):
            saved = (folder / _file_name(key)).read_bytes()
            if hashlib.sha256(saved[_DIGEST_BYTES:]).digest() == saved[:_DIGEST_BYTES]:
                return saved[_DIGEST_BYTES:]
    return None


def save(key: str, content: bytes) -> None:
    if folder := own_folder():
        partial = folder / f"{uuid.uuid4().hex}.partial"
        with contextlib.suppress(OSError):
            try:
                partial.touch(0o644)
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                partial.replace(folder / _file_name(key))
            finally:
                partial.unlink(missing_ok=True)


@functools.cache
def announce_compiling() -> None:
    later = "later runs reuse them" if own_folder() else "set WEAROUT_CACHE_DIR to keep them"
    logging.getLogger("wearout").info("Compiling kernels for this machine; %s.", later)
