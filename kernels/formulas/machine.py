"""The formula machine: a tape made ready to run, interpreted or fused, whichever is cheaper.

Both give the same bits, so the choice is free to depend on what this process has done so far.
"""

import collections
import ctypes
import functools
import hashlib
import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import Floats, Ints
from ..compiling import native
from ..compiling.jit import inline
from . import loops
from .tape import LANES, ROW, Op, Tape

MAX_FUSED_STEPS = 4000
"""A longer loop outgrows the instruction cache, and takes many seconds to compile."""

_COMPILE_SECONDS, _COMPILE_SECONDS_A_STEP = 0.06, 1e-3
_SAVED_SECONDS_A_STEP = 8e-11
_WORTH_A_LOOK = 2e-3
"""Seconds that must be at stake before we look for a fused loop on disk."""
_LOOPS_KEPT = 256

_lock = threading.Lock()


class Machine(NamedTuple):
    """For one thread. Kernels pass it to `run_block`."""

    address: int
    code: Ints
    factors: Floats
    outputs: Ints
    registers: Floats


@dataclass
class _Account:
    forgone: float = 0.0
    """The seconds that fusing would have saved so far."""
    loop: native.Native | None = None


_accounts: collections.OrderedDict[str, _Account] = collections.OrderedDict()


@functools.cache
def _load_interpreter() -> native.Native:
    return native.cached("interpreter") or native.build("interpreter", loops.interpreter())


def _ready(tape: Tape, loop: native.Native) -> Machine:
    space = _Space(tape.registers * ROW + 8)
    space[:], space.loop = 1.0, loop
    skip = -space.ctypes.data % 64 // 8
    registers = np.asarray(space)[skip : skip + tape.registers * ROW].reshape(-1, ROW)
    # Copies, since arrays off the wire may be read-only, and Numba would compile again for those.
    arrays = tape.code.copy(), tape.factors.copy(), tape.outputs.copy()
    return Machine(loop.address, *arrays, registers)


class _Space(np.ndarray):
    """A machine's working space also keeps its code alive."""

    loop: native.Native


def interpreted(tape: Tape) -> Machine:
    with _lock:
        return _ready(tape, _load_interpreter())


def machine_for(tape: Tape, evaluations: float, ahead: float = 0) -> Machine:
    """For so many `evaluations` now, and about `ahead` in this thread's whole run.

    A tape is fused once that would pay, or once interpreting it has wasted as much as fusing costs.
    """
    steps, saving = len(tape.code), len(tape.code) * _SAVED_SECONDS_A_STEP
    if steps > MAX_FUSED_STEPS:
        return interpreted(tape)
    shape = (tape.code, tape.outputs, loops.signs_of(tape))
    key = hashlib.sha256(b"|".join(x.tobytes() for x in shape)).hexdigest()
    with _lock:
        account = _accounts[key] = _accounts.pop(key, _Account())
        if len(_accounts) > _LOOPS_KEPT:
            _accounts.popitem(last=False)
        account.forgone += saving * evaluations
        at_stake = max(account.forgone, saving * ahead)
        if account.loop is None and at_stake > _WORTH_A_LOOK:
            account.loop = native.cached(key)
        if account.loop is None and at_stake > _COMPILE_SECONDS + _COMPILE_SECONDS_A_STEP * steps:
            account.loop = native.build(key, loops.fused(tape))
        return _ready(tape, account.loop or _load_interpreter())


def set_settings(machine: Machine, values: Floats) -> None:
    steps = np.flatnonzero(machine.code[:, 0] == Op.SETTING)
    machine.factors[steps, 0] = values[machine.code[steps, 2]]


def _call(typing_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        given = zip(cgutils.unpack_tuple(builder, values[1]), loops.SIGNATURE.args, strict=True)
        builder.call(
            builder.inttoptr(values[0], loops.SIGNATURE.as_pointer()),
            [x if x.type == kind else builder.inttoptr(x, kind) for x, kind in given],
        )

    return types.void(address, arguments), generate


_call_loop: Any = intrinsic(_call)


@inline
def run_block(machine: Machine, lanes: int, inputs: Floats, seed: int, first: int) -> None:
    """Run up to LANES devices from `first`, a multiple of 4. Rows of `inputs` are LANES long."""
    tape = machine.code.ctypes.data, len(machine.code), machine.factors.ctypes.data
    space = machine.registers.ctypes.data, inputs.ctypes.data
    _call_loop(machine.address, (*tape, *space, lanes, seed, first))


_FROM_PYTHON = ctypes.PYFUNCTYPE(None, *[ctypes.c_int64] * len(loops.SIGNATURE.args))


def _run(machine: Machine, inputs: Floats, seed: int, first: int) -> Floats:
    """Straight from Python, so that folding and checking a device wait for no Numba kernel."""
    out, block = np.empty((len(machine.outputs), inputs.shape[1])), np.ones((len(inputs), LANES))
    code, factors, registers, given = (
        x.ctypes.data for x in (machine.code, machine.factors, machine.registers, block)
    )
    run = _FROM_PYTHON(machine.address)
    for start in range(0, inputs.shape[1], LANES):
        lanes = min(LANES, inputs.shape[1] - start)
        block[:, :lanes] = inputs[:, start : start + lanes]
        run(code, len(machine.code), factors, registers, given, lanes, seed, first + start)
        out[:, start : start + lanes] = machine.registers[machine.outputs, :lanes]
    return out


def evaluate(tape: Tape | Machine, inputs: Floats) -> Floats:
    """Each output (a row) for each column of `inputs`."""
    return _run(interpreted(tape) if isinstance(tape, Tape) else tape, inputs, 0, 0)


def sample(
    tape: Tape | Machine, seed: int, start: int, stop: int, inputs: Floats | None = None
) -> Floats:
    """Each output (a row) for devices `start` to `stop`, which share one column of `inputs`."""
    first, machine = start - start % 4, interpreted(tape) if isinstance(tape, Tape) else tape
    column = np.empty((0, 1)) if inputs is None else inputs
    return _run(machine, np.broadcast_to(column, (len(column), stop - first)), seed, first)[
        :, start - first :
    ]
