"""From a device to the terms of a graph, and on to a tape."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from ...cluster.errors import InputError
from ...kernels.formula import Formula
from ...kernels.graph import Graph, GraphTooLarge, Term, constant
from ...kernels.tape import Tape
from ..values import Distribution
from .device import Device, scope_of
from .names import evaluation_order


class Lowered(NamedTuple):
    values: dict[str, Term]
    mechanisms: dict[str, Term]
    causes: dict[str, Term]


def lower(device: Device, graph: Graph, stream: Callable[[str], str] = str) -> Lowered:
    """`stream` maps an address to the name of its random numbers."""
    try:
        values = _lower_values(device, graph, stream)
        lives = {}
        for mechanism in device.mechanisms:
            life = lower_formula(device, graph, mechanism.life, mechanism.name, values)
            scatter = values.get(f"{mechanism.name}.scatter", constant(1))
            lives[mechanism.name] = graph.multiply(life, scatter)
        causes = {
            cause: _miner(graph, [lives[member.name] for member in members])
            for cause, members in device.causes.items()
        }
    except GraphTooLarge as error:
        raise InputError(f"{device.source}: {error}. Simplify them.") from None
    return Lowered(values, lives, causes)


def lifetime_tape(device: Device) -> Tape:
    """The tape that `compete` runs."""
    graph = Graph()
    lowered = lower(device, graph)
    return graph.tape([*lowered.mechanisms.values(), *lowered.causes.values()])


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


def _miner(graph: Graph, lives: list[Term]) -> Term:
    if len(lives) == 1:
        return lives[0]
    return graph.reciprocal(functools.reduce(graph.add, map(graph.reciprocal, lives)))
