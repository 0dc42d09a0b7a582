"""Keeps Numba's kernels in our cache folder.

Numba's own cache misses changes to a callee in another file, raises when no folder is writable
or an index is truncated, and lets concurrent writers take each other's file names.
"""

import contextlib
import pickle
from collections.abc import Callable
from typing import Any

from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from . import folder


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        if saved := folder.load(f"{self._name}{sig}", or_portable=True):
            with contextlib.suppress(Exception):  # unpickling can raise anything
                # Numba's own way first imports all that compiling needs, which takes 0.4 s.
                rtsys.initialize(target_context)
                return CompileResult._rebuild(target_context, *pickle.loads(saved))
        folder.announce_compiling()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:
            folder.save(f"{self._name}{sig}", serialize.dumps(cres._reduce()))
