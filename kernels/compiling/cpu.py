"""The CPU that code is compiled for. Numba's settings, such as NUMBA_CPU_NAME, are obeyed."""

import functools
from typing import NamedTuple

import numba
from llvmlite import binding
from numba.core.codegen import get_host_cpu_features

_PORTABLE_NEEDS = ("avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")


class Cpu(NamedTuple):
    name: str
    features: str
    triple: str

    @property
    def runs_portable_code(self) -> bool:
        return {f"+{name}" for name in _PORTABLE_NEEDS} <= set(self.features.split(","))


PORTABLE = Cpu("x86-64-v3", "+avx2,+fma", binding.get_process_triple())
"""What x86 servers since 2015 can run: for an image that is built on one CPU and run on others."""


@functools.cache
def this_cpu() -> Cpu:
    name, features = (getattr(numba.config, key) for key in ("CPU_NAME", "CPU_FEATURES"))
    return Cpu(
        binding.get_host_cpu_name() if name is None else name,
        get_host_cpu_features() if features is None else features,
        binding.get_process_triple(),
    )
