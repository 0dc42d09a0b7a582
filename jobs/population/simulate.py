"""Simulating a population, and summarising a stored one."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ...cluster.chunked import ChunkedJob
from ...cluster.storage.layout import Layout
from ...cluster.storage.prepare import check_chunking
from ...cluster.storage.store import Location
from ...errors import InputError
from ...inputs.arguments import Count, Time, count, durations, seed_value
from ...inputs.device.lowering import lifetime_tape
from ...inputs.device.plausibility import check_plausible
from ...inputs.device.read import load_device
from ...inputs.text import FilePath
from ...kernels.formulas.machine import sample
from ..shared.compute import Compute, open_pool
from ..shared.recipes import recipe
from .estimates import summary_of
from .stored import Population, device_attrs, population_layout, seconds_a_chunk
from .tally import Tally
from .tasks import Generator, Simulation, draw_region, simulate_chunks

MAX_SAMPLES = 10**12
DEFAULT_CHUNK = 1_000_000
_TRIAL_DEVICES = 4096


def simulate(
    device: FilePath,
    samples: Count,
    *,
    out: Location | None = None,
    seed: Count = 0,
    overrides: Mapping[str, Any] | None = None,
    at: Time | Iterable[Time] = (),
    chunk_size: Count | None = None,
    mechanism_lives: bool = False,
    overwrite: bool = False,
    **compute: Unpack[Compute],
) -> xr.Dataset:
    """Draw `samples` devices from a device file and return their summary.

    With `out` they are stored there, and a second call resumes or grows the store. `at` gives
    times for reliability, ppm and FIT, as numbers in the device's unit or as text like "10y".
    """
    samples, seed = count(samples, "--samples", 1, MAX_SAMPLES), seed_value(seed)
    if mechanism_lives and out is None:
        raise InputError("--mechanism-lives adds to a store. Give --out too.")
    model = load_device(device, overrides)
    times = durations(at, model.time_unit, "--at")
    warnings = check_plausible(model)
    generator = Generator(model, lifetime_tape(model), seed)
    default = (
        DEFAULT_CHUNK // (1 + len(model.mechanisms) // 4) if mechanism_lives else DEFAULT_CHUNK
    )
    size = default if chunk_size is None else count(chunk_size, "--chunk-size", 1, 10**8)
    layout = population_layout(model, samples, size, mechanism_lives, _identity(generator, samples))
    with open_pool(**compute) as pool:
        store = None
        if out is None:
            check_chunking(layout)
        else:
            saved = recipe("simulate", model.saved, seed=seed, overrides=model.overrides)
            store = pool.open_store(out, layout, device_attrs(model, seed) | saved, overwrite)
            layout = store.layout
            warnings += _store_notes(layout, samples, None if chunk_size is None else size)
        job = ChunkedJob(
            draw_region, (generator, "mechanism_life" in layout.variables), layout, store
        )
        plan = Simulation(job, len(model.causes), samples, times)
        chunks = range(-(-samples // layout.chunks["device"]))
        reused = 0

        def tallies() -> Iterator[Tally]:
            nonlocal reused
            seconds = seconds_a_chunk(layout)
            for tally, found in pool.map(
                simulate_chunks, plan, chunks, label="Simulating", seconds=seconds
            ):
                reused += found
                yield tally

        summary = summary_of(Tally.combine(tallies()), model, seed, times, warnings)
    if store:
        summary.attrs |= {"store": store.location, "chunks": len(chunks), "chunks_reused": reused}
    return summary


def _identity(generator: Generator, samples: int) -> dict[str, Any]:
    """A trial run also finds most bad lives, and compiles the kernels once for all local workers."""
    device = generator.device
    trial = generator.draw(0, min(samples, _TRIAL_DEVICES))
    Tally.combine(Tally.of(trial, len(device.causes)) for _ in range(2))
    lives = sample(generator.tape, generator.seed, 0, _TRIAL_DEVICES)
    return {
        "device (file or --set)": device.fingerprint,
        "seed": generator.seed,
        # Two releases or CPUs whose last digits differ must not share a store.
        "arithmetic (release or CPU)": hashlib.sha256(np.nan_to_num(lives).tobytes()).hexdigest(),
    }


def _store_notes(layout: Layout, samples: int, chunk_size: int | None) -> Iterator[str]:
    if layout.sizes["device"] > samples:
        yield (
            f"The store keeps its {layout.sizes['device']:,} devices; "
            f"this summary is of the first {samples:,}."
        )
    if chunk_size not in (None, layout.chunks["device"]):
        yield f"The store keeps its chunk size of {layout.chunks['device']:,}."


def summarize(
    store: Location, *, at: Time | Iterable[Time] = (), **compute: Unpack[Compute]
) -> xr.Dataset:
    """The summary of a stored population, reduced chunk by chunk. `at` is as in `simulate`."""
    population = Population.open(store)
    device = population.device
    times = durations(at, device.time_unit, "--at")
    with open_pool(**compute) as pool:
        tally = population.tally(pool, times)
    summary = summary_of(tally, device, population.seed, times, check_plausible(device))
    return summary.assign_attrs(store=population.store.location)
