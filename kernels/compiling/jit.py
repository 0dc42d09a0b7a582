"""The Numba options of every kernel.

There is no `fastmath`: it breaks infinities and lets a value depend on its place in a vector.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .cache import KernelCache
from .linking import link_only_options

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "_nrt": False, **link_only_options()}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def compile_here(compiled: Any, trial: Callable[[], object]) -> None:
    """Run a small trial of a kernel before local workers do: one process compiles, and says so."""
    if not compiled.signatures:
        trial()


def routine(function: Function) -> Function:
    """Compile a function that only kernels call.

    It may not allocate or return arrays. In exchange its arrays carry no reference counts,
    whose atomic updates would cost more than a short loop.
    """
    return cast(Function, numba.njit(**_INNER_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a routine into its callers, so that their loops can vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_INNER_OPTIONS)(function))
