"""Single devices, recomputed from the seed and their index."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...cluster.errors import InputError
from ...kernels.graph import Graph
from ...kernels.jit import Floats
from ...kernels.machine import sample
from .device import Device
from .lowering import lower


class Recomputed(NamedTuple):
    """Each name has one number for each index asked for."""

    values: dict[str, Floats]
    mechanisms: dict[str, Floats]
    causes: dict[str, Floats]


def recompute(device: Device, seed: int, indices: Sequence[int]) -> Recomputed:
    graph = Graph()
    groups = lower(device, graph)
    tape = graph.tape([term for group in groups for term in group.values()])
    rows = iter(np.hstack([sample(tape, seed, index, index + 1) for index in indices]))
    return Recomputed(*({name: next(rows) for name in group} for group in groups))


def invalid_life(device: Device, seed: int, index: int) -> InputError:
    """The error for a device in which some mechanism's life is NaN or not positive."""
    values, lives, _ = recompute(device, seed, [index])
    mechanism = next(m for m in device.mechanisms if not lives[m.name][0] > 0)
    drawn = ", ".join(f"{a} = {values[a][0]:.6g}" for a in device.addresses_used_by(mechanism))
    return InputError(
        f"{device.source}: mechanisms.{mechanism.name}: the life of device {index} is "
        f"{lives[mechanism.name][0]:.6g}{f', from {drawn}' if drawn else ''}. A life must be "
        "positive. Correct the formula or values, or limit the distributions with low and high."
    )
