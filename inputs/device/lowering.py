"""From a device to the terms of a graph, and on to a tape."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...errors import InputError
from ...kernels.formulas.algebra import simplified
from ...kernels.formulas.bounds import BoundedGraph
from ...kernels.formulas.compete import competition
from ...kernels.formulas.formula import Formula, term_of
from ...kernels.formulas.graph import Graph, GraphTooLarge, Term, constant
from ...kernels.formulas.tape import Tape
from ..values import Distribution
from .device import Arithmetic, Device, scope_of
from .names import evaluation_order

_WORTH_SIMPLIFYING = 200_000


class Lowered(NamedTuple):
    values: dict[str, Term]
    mechanisms: dict[str, Term]
    causes: dict[str, Term]


@contextlib.contextmanager
def within_size(device: Device) -> Iterator[None]:
    try:
        yield
    except GraphTooLarge as error:
        raise InputError(f"{device.source}: {error}. Simplify them.") from None


def suited_to(device: Device, samples: int) -> Device:
    """For a job that lowers a device many times: with few samples each, as written is quicker."""
    return (
        device
        if samples >= _WORTH_SIMPLIFYING
        else replace(device, arithmetic=Arithmetic.AS_WRITTEN)
    )


def graph_for(device: Device) -> Graph:
    return Graph() if device.arithmetic == Arithmetic.AS_WRITTEN else BoundedGraph()


def lower(
    device: Device, graph: Graph, stream: Callable[[str], str] = str, idle: Sequence[str] = ()
) -> Lowered:
    """`stream` maps an address to the name of its random numbers. `idle` mechanisms never fail.

    The lives are simplified if the device allows it and the graph knows its ranges.
    """
    with within_size(device):
        values, lives, causes = written = _as_written(device, graph, stream, idle)
        if device.arithmetic == Arithmetic.AS_WRITTEN or not isinstance(graph, BoundedGraph):
            return written
        terms = iter(simplified(graph, [*causes.values()], [*lives.values()]))
        causes, lives = ({name: next(terms) for name in group} for group in (causes, lives))
        return Lowered(values, lives, causes)


def _as_written(
    device: Device, graph: Graph, stream: Callable[[str], str], idle: Sequence[str]
) -> Lowered:
    values, lives = (_over_mission if device.phases else _steady)(device, graph, stream)
    lives |= dict.fromkeys(idle, constant(math.inf))
    causes = {
        cause: _miner(graph, [lives[member.name] for member in members], [1.0] * len(members))
        for cause, members in device.causes.items()
    }
    return Lowered(values, lives, causes)


def _steady(
    device: Device, graph: Graph, stream: Callable[[str], str]
) -> tuple[dict[str, Term], dict[str, Term]]:
    values, lives = _lower_values(device, graph, stream), {}
    for mechanism in device.mechanisms:
        life = lower_formula(device, graph, mechanism.life, mechanism.name, values)
        lives[mechanism.name] = graph.multiply(
            life, values.get(f"{mechanism.name}.scatter", constant(1))
        )
    return values, lives


def _over_mission(
    device: Device, graph: Graph, stream: Callable[[str], str]
) -> tuple[dict[str, Term], dict[str, Term]]:
    """The phases alternate quickly, so each does its share of the damage."""
    phases = [
        _as_written(device.during(phase), graph, stream, phase.idle) for phase in device.phases
    ]
    values = {}
    for phase, lowered in zip(device.phases, phases, strict=True):
        for address, term in lowered.values.items():
            is_common = all(other.values.get(address) == term for other in phases)
            values[address if is_common else f"{phase.name}.{address}"] = term
    lives = {}
    for name in phases[0].mechanisms:
        each = [lowered.mechanisms[name] for lowered in phases]
        least = graph.least(each)
        total = _miner(graph, each, [phase.share for phase in device.phases])
        # A bad life in one phase must not vanish in the sum.
        lives[name] = term_of(graph, "where(least > 0, total, least)", least=least, total=total)
    return values, lives


def lives_tape(device: Device) -> Tape:
    """Each mechanism's life, then each cause's."""
    graph = graph_for(device)
    _, mechanisms, causes = lower(device, graph)
    return graph.tape([*mechanisms.values(), *causes.values()])


def lifetime_tape(device: Device, keeps_mechanisms: bool = False) -> Tape:
    """The tape that `compete` runs."""
    graph = graph_for(device)
    _, mechanisms, causes = ([*group.values()] for group in lower(device, graph))
    with within_size(device):
        return graph.tape(competition(graph, causes, mechanisms) + mechanisms * keeps_mechanisms)


def lower_formula(
    device: Device, graph: Graph, formula: Formula, scope: str, values: dict[str, Term]
) -> Term:
    inputs = device.inputs_of(formula, scope)
    return formula.lower(graph, {name: values[address] for name, address in inputs.items()})


def _lower_values(device: Device, graph: Graph, stream: Callable[[str], str]) -> dict[str, Term]:
    terms: dict[str, Term] = {}
    for address in evaluation_order(device):
        value = device.values[address]
        if isinstance(value, Distribution):
            terms[address] = value.draw(graph, stream(address))
        elif isinstance(value, Formula):
            terms[address] = lower_formula(device, graph, value, scope_of(address), terms)
        else:
            terms[address] = constant(value)
    return {address: terms[address] for address in device.values}


def _miner(graph: Graph, lives: list[Term], shares: list[float]) -> Term:
    if len(lives) == 1:
        return lives[0]
    damages = (
        graph.divide(constant(share), life) for share, life in zip(shares, lives, strict=True)
    )
    return graph.reciprocal(functools.reduce(graph.add, damages))
