"""The Python API. The names in `__all__` are public; everything below them may change."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..cluster.errors import InputError, RunError
    from .catalogue import examples, models, write_example
    from .maxent.fit import fit_maxent
    from .mixture.fit import fit_mixture
    from .pde.spectrum import pde_spectrum
    from .population.explain import explain
    from .population.simulate import simulate, summarize
    from .population.stored import open_population
    from .saved import load_distribution

# Imported on first use, so that a command loads only the libraries it needs.
_HOMES = {
    ".pde.spectrum": ("pde_spectrum",),
    ".maxent.fit": ("fit_maxent",),
    ".saved": ("load_distribution",),
    ".mixture.fit": ("fit_mixture",),
    "..cluster.errors": ("InputError", "RunError"),
    ".catalogue": ("examples", "models", "write_example"),
    ".population.explain": ("explain",),
    ".population.simulate": ("simulate", "summarize"),
    ".population.stored": ("open_population",),
}

__all__ = [
    "InputError",
    "RunError",
    "examples",
    "explain",
    "fit_maxent",
    "fit_mixture",
    "load_distribution",
    "models",
    "open_population",
    "pde_spectrum",
    "simulate",
    "summarize",
    "write_example",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
