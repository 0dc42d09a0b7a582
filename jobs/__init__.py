"""The Python API. The names in `__all__` are public; everything below them may change."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..errors import InputError, RunError
    from .anneal.minimize import minimize
    from .catalogue import examples, models, write_example
    from .checkup import doctor
    from .compute import connect, job_script
    from .htol.fit import htol_fit
    from .htol.plan import htol_plan
    from .htol.power import htol_power
    from .htol.sweep import htol_sweep
    from .htol.virtual import htol_virtual
    from .maxent.fit import fit_maxent
    from .mixture.fit import fit_mixture
    from .pde.spectrum import pde_spectrum
    from .population.explain import explain
    from .population.simulate import simulate, summarize
    from .population.stored import open_population
    from .population.sweep import sweep
    from .saved import load_distribution
    from .sensitivity.indices import sobol_indices
    from .stores import status, verify
    from .study.run import run_study

# Imported on first use, so that a command loads only the libraries it needs.
_HOMES = {
    ".study.run": ("run_study",),
    ".checkup": ("doctor",),
    ".stores": ("status", "verify"),
    ".compute": ("connect", "job_script"),
    ".htol.virtual": ("htol_virtual",),
    ".htol.sweep": ("htol_sweep",),
    ".htol.plan": ("htol_plan",),
    ".htol.power": ("htol_power",),
    ".htol.fit": ("htol_fit",),
    ".sensitivity.indices": ("sobol_indices",),
    ".population.sweep": ("sweep",),
    ".anneal.minimize": ("minimize",),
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
    "connect",
    "doctor",
    "examples",
    "explain",
    "fit_maxent",
    "fit_mixture",
    "htol_fit",
    "htol_plan",
    "htol_power",
    "htol_sweep",
    "htol_virtual",
    "job_script",
    "load_distribution",
    "minimize",
    "models",
    "open_population",
    "pde_spectrum",
    "run_study",
    "simulate",
    "sobol_indices",
    "status",
    "summarize",
    "sweep",
    "verify",
    "write_example",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
