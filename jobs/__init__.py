"""The Python API. The names in `__all__` are public; everything below them may change."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..errors import InputError, RunError
    from .anneal.minimize import minimize
    from .catalogue.shipped import examples, models, write_example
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
    from .saved.load import load_distribution
    from .sensitivity.indices import sobol_indices
    from .shared.compute import connect, job_script
    from .study.run import run_study
    from .upkeep.checkup import doctor
    from .upkeep.stores import status, verify

# Imported on first use, so that a command loads only the libraries it needs.
_HOMES = {
    "..errors": ("InputError", "RunError"),
    ".anneal.minimize": ("minimize",),
    ".catalogue.shipped": ("examples", "models", "write_example"),
    ".htol.fit": ("htol_fit",),
    ".htol.plan": ("htol_plan",),
    ".htol.power": ("htol_power",),
    ".htol.sweep": ("htol_sweep",),
    ".htol.virtual": ("htol_virtual",),
    ".maxent.fit": ("fit_maxent",),
    ".mixture.fit": ("fit_mixture",),
    ".pde.spectrum": ("pde_spectrum",),
    ".population.explain": ("explain",),
    ".population.simulate": ("simulate", "summarize"),
    ".population.stored": ("open_population",),
    ".population.sweep": ("sweep",),
    ".saved.load": ("load_distribution",),
    ".sensitivity.indices": ("sobol_indices",),
    ".shared.compute": ("connect", "job_script"),
    ".study.run": ("run_study",),
    ".upkeep.checkup": ("doctor",),
    ".upkeep.stores": ("status", "verify"),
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
