"""What workers do with the chunks of a population."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...cluster.chunked import ChunkedJob
from ...cluster.storage.store import Arrays, Store
from ...inputs.device.device import Device
from ...inputs.device.lowering import lifetime_tape
from ...inputs.device.recompute import invalid_life
from ...kernels.formulas.compete import compete
from ...kernels.formulas.tape import Tape
from .tally import Tally


@dataclass(frozen=True)
class Generator:
    device: Device
    tape: Tape
    seed: int
    keeps_mechanisms: bool = False

    @classmethod
    def of(cls, device: Device, seed: int) -> Self:
        return cls(device, lifetime_tape(device), seed)

    def draw(self, start: int, stop: int) -> Arrays:
        size, mechanisms = stop - start, len(self.device.mechanisms)
        lifetime, cause = np.empty(size), np.empty(size, np.int8)
        lives = np.empty((mechanisms if self.keeps_mechanisms else 0, size))
        registers = self.tape.new_registers()
        invalid = compete(
            self.tape, registers, mechanisms, self.seed, start, lifetime, cause, lives
        )
        if invalid >= 0:
            raise invalid_life(self.device, self.seed, invalid)
        return {"lifetime": lifetime, "cause": cause, "mechanism_life": lives}


def draw_region(generator: Generator, region: dict[str, slice]) -> Arrays:
    return generator.draw(region["device"].start, region["device"].stop)


@dataclass(frozen=True)
class Simulation:
    job: ChunkedJob
    causes: int
    samples: int
    """How many to summarise; a store may hold more."""
    times: list[float]


def simulate_chunks(plan: Simulation, chunks: range) -> Tally:
    def tally(index: int) -> Tally:
        arrays, was_stored = plan.job.chunk(index)
        wanted = plan.samples - plan.job.layout.region(index)["device"].start
        kept = {name: arrays[name][:wanted] for name in ("lifetime", "cause")}
        return replace(Tally.of(kept, plan.causes, plan.times), reused=int(was_stored))

    return Tally.combine(map(tally, chunks))


def tally_chunks(plan: tuple[Store, int, list[float]], chunks: range) -> Tally:
    store, causes, times = plan
    return Tally.combine(
        Tally.of(store.read(index, ("lifetime", "cause")), causes, times) for index in chunks
    )


def earliest_failures(plan: tuple[Store, int], chunks: range) -> list[tuple[float, int]]:
    """The lives and indices of the first few to fail; a tie goes to the lower index."""
    store, wanted = plan
    best: list[tuple[float, int]] = []
    for index in chunks:
        lifetime = store.read(index, ["lifetime"])["lifetime"]
        last = min(wanted, len(lifetime)) - 1
        early = np.flatnonzero(lifetime <= np.partition(lifetime, last)[last])
        early = early[np.argsort(lifetime[early], kind="stable")[:wanted]]
        first = store.layout.region(index)["device"].start
        best = sorted(best + [(float(lifetime[i]), first + int(i)) for i in early])[:wanted]
    return best
