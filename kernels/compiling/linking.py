"""Compiles routines for linking only.

Numba optimises every function together with all its callees, and makes machine code for the lot,
so a routine ten calls deep is built ten times. Routines are never called from Python, so that
work can wait for the kernel that links them.
"""

import types
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_TESTED_NUMBA = (0, 68)


class _LinkOnlyLibrary(JITCodeLibrary):
    _codegen: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        # Numba now stores the function's environment in its machine code, of which there is none.
        self._codegen = types.SimpleNamespace(set_env=lambda name, environment: None)
        return 0


class _LinkOnlyCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


def link_only_options() -> dict[str, Any]:
    """This leans on Numba's internals, so other releases take the slower, ordinary way."""
    tested = tuple(map(int, numba.__version__.split(".")[:2])) == _TESTED_NUMBA
    return {"no_cpython_wrapper": True} | ({"pipeline_class": _LinkOnlyCompiler} if tested else {})
