"""Single devices, recomputed from the seed and their index."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...kernels.arrays import Floats
from ...kernels.formulas.machine import sample
from .device import Device
from .lowering import graph_for, lower


class Recomputed(NamedTuple):
    """Each name has one number for each index asked for."""

    values: dict[str, Floats]
    mechanisms: dict[str, Floats]
    causes: dict[str, Floats]


def recompute(device: Device, seed: int, indices: Sequence[int]) -> Recomputed:
    graph = graph_for(device)
    groups = lower(device, graph)
    tape = graph.tape([term for group in groups for term in group.values()])
    rows = iter(np.hstack([sample(tape, seed, index, index + 1) for index in indices]))
    return Recomputed(*({name: next(rows) for name in group} for group in groups))


def invalid_life(device: Device, seed: int, index: int) -> InputError:
    """The error for a device in which some mechanism's life is NaN or not positive."""
    values, lives, _ = recompute(device, seed, [index])
    return describe_invalid(device, f"device {index}", values, lives)


def describe_invalid(
    device: Device, which: str, values: dict[str, Floats], lives: dict[str, Floats]
) -> InputError:
    mechanism = next(m for m in device.mechanisms if not lives[m.name][0] > 0)
    used = [address for state in device.in_use for address in state.addresses_used_by(mechanism)]
    names = [
        prefix + address
        for address in used
        for prefix in ("", *(f"{phase.name}." for phase in device.phases))
    ]
    drawn = ", ".join(
        f"{name} = {values[name][0]:.6g}" for name in dict.fromkeys(names) if name in values
    )
    return InputError(
        f"{device.source}: mechanisms.{mechanism.name}: the life of {which} is "
        f"{lives[mechanism.name][0]:.6g}{f', from {drawn}' if drawn else ''}. A life must be "
        "positive. Correct the formula or values, or limit the distributions with low and high."
    )
