import os
import platform
import re
import subprocess
import sys

import numba
import numpy as np
import pytest
from support import REFERENCE

from wearout.kernels.formulas import machine
from wearout.kernels.formulas.tape import LANES, Tape

SMALL_KERNEL = """
import logging, numpy as np
logging.basicConfig(level="INFO")
from wearout.kernels.reductions.tally import count_until
print(count_until(np.arange(9.0), np.array([4.5])))
"""
LIFETIME_DIGEST = f"""
import hashlib
from wearout.inputs.device.lowering import lifetime_tape
from wearout.inputs.device.read import load_device
from wearout.kernels.formulas.machine import sample
device = load_device({str(REFERENCE)!r}, {{"T": {{"dist": "normal", "mean": 330, "sd": 5}}}})
print(hashlib.sha256(sample(lifetime_tape(device), 0, 0, 9999).tobytes()).hexdigest())
"""
x86_only = pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 instructions")


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )


@x86_only
def test_every_costly_loop_of_the_machine_is_vectorised():
    tape = Tape(np.zeros((0, 5), np.int64), np.zeros((0, 3)), np.zeros(0, np.int64), 1)
    fresh = numba.njit(machine._evaluate.py_func)  # a cached kernel has no assembly to show
    fresh(tape, tape.new_registers(), np.empty((0, 0)), 0, 0, np.empty((0, LANES)))
    assembly = fresh.inspect_asm(fresh.signatures[0])
    loops = [
        b
        for b in re.split(r"\n(?=\.LBB)", assembly)
        if re.search(rf"j\w+\s+{re.escape(b.split(':')[0])}\n", b)
    ]

    def count(instruction):
        return [len(re.findall(rf"{instruction}\s.*%[yz]mm", loop)) for loop in loops]

    multiplies, roots, fused = count("vpmuludq"), count("vsqrtpd"), count(r"vfn?m\w+pd")
    assert any(m >= 15 and r >= 4 for m, r in zip(multiplies, roots, strict=True)), "triangular"
    assert any(m >= 30 and r == 0 for m, r in zip(multiplies, roots, strict=True)), "uniform"
    assert any(f >= 42 and r for f, r in zip(fused, roots, strict=True)), "inverse normal"
    # exp and log twice each, log1p, power, sin, cos and the inverse normal
    assert sum(f >= 9 for f in fused) >= 9
    assert not re.search(r"\$(exp|log|pow)\b", assembly)


@x86_only
def test_narrower_vectors_give_the_same_bits():
    avx2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    assert python(LIFETIME_DIGEST, **avx2).stdout == python(LIFETIME_DIGEST).stdout


def test_the_cache_is_announced_reused_and_survives_damage(tmp_path):
    def compiles():
        done = python(SMALL_KERNEL, WEAROUT_CACHE_DIR=str(tmp_path))
        assert done.stdout == "[5]\n"
        return "Compiling kernels" in done.stderr

    assert [compiles(), compiles()] == [True, False]
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert [compiles(), compiles()] == [True, False]
    next(tmp_path.iterdir()).chmod(0o777)
    assert compiles(), "a folder that others can write to is not trusted"


def test_kernels_run_with_nowhere_to_cache(write):
    assert python(SMALL_KERNEL, WEAROUT_CACHE_DIR=str(write("a file"))).stdout == "[5]\n"
