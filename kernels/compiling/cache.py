"""A disk cache for compiled kernels that is never stale and never fatal.

Numba's own cache misses changes to a callee in another file, raises when no folder is writable
or an index is truncated, and is unsafe on NFS. This one is node-local, private to the user and
keyed by every kernel source.
"""

import contextlib
import functools
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys


@functools.cache
def source_digest() -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def _folder() -> Path | None:
    user = os.getuid() if hasattr(os, "getuid") else None
    base = Path(os.environ.get("WEAROUT_CACHE_DIR") or tempfile.gettempdir())
    private = base / f"wearout-kernels-{user}"
    try:
        private.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = private.lstat()
        # The cache holds machine code, so nobody else may be able to write there.
        if user is not None and (status.st_uid != user or status.st_mode & 0o022):
            return None
        (private / source_digest()).mkdir(exist_ok=True)
    except OSError:
        return None
    return private / source_digest()


@functools.cache
def _announce_compiling() -> None:
    later = "later runs reuse them" if _folder() else "set WEAROUT_CACHE_DIR to keep them"
    logging.getLogger("wearout").info("Compiling kernels for this machine; %s.", later)


class _ForgivingCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba's own version first imports all that compiling needs, which takes 0.4 s.
            rtsys.initialize(target_context)
            compiled = self._load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            compiled = None
            with contextlib.suppress(OSError):
                self.flush()
        if compiled is None:
            _announce_compiling()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce_compiling()


def cache_for(function: Callable[..., Any]) -> Any:
    folder = _folder()
    if folder is None:
        return _NoCache()
    # Restored at once: the caller's own Numba code keeps its own cache.
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return _ForgivingCache(function)
    except (OSError, RuntimeError):
        return _NoCache()
    finally:
        config.CACHE_DIR = previous
