"""The `[htol]` table of a device file, and the tape that puts the same devices in use and in the oven."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pydantic

from ...errors import InputError
from ...inputs.arguments import SECONDS, count, duration, durations, probability, suggestion
from ...inputs.device.device import Device, Phase
from ...inputs.device.lowering import lower, within_size
from ...inputs.device.overrides import with_overrides
from ...inputs.htol import quantities
from ...inputs.schema import Number, Table, validate
from ...kernels.formulas.formula import term_of
from ...kernels.formulas.graph import Graph, Term
from ...kernels.formulas.machine import sample
from ...kernels.formulas.tape import Op, Tape
from . import acceleration as rule

SETTINGS = ("units", "hours", "failures", "confidence", "mission", "ea", "beta")


class OvenTable(Table):
    stress: dict[str, Any]
    not_driven: list[str] = pydantic.Field(default_factory=list)
    units: Number
    hours: Number
    readouts: list[Number] = pydantic.Field(default_factory=list, max_length=100)
    failures: Number = 0
    confidence: Number = 0.6
    mission: Any
    ea: Number = 0.7
    beta: Number | None = None
    temperature: str = "T"
    voltage: str = "V"
    sweep: dict[str, Any] = pydantic.Field(default_factory=dict)


def oven_table(device: Device) -> OvenTable:
    if device.oven is None:
        raise InputError(
            f"{device.source}: has no [htol] table. Add one with stress, units, hours and mission; "
            "`wearout example logic-chip` shows how."
        )
    return validate(OvenTable, device.tables["htol"], device.source, "htol")


@dataclass(frozen=True)
class Oven:
    device: Device
    stress: Phase
    table: OvenTable
    units: int
    failures: int
    readouts: list[float]
    """In hours; the last ends the test."""
    mission: float
    """In hours."""

    @classmethod
    def of(cls, device: Device, changes: Mapping[str, Any], option: str) -> "Oven":
        """`changes` name settings such as htol.units, stressed values such as htol.stress.T, or parameters."""
        table = oven_table(device)
        settings = {
            key.removeprefix("htol."): x
            for key, x in changes.items()
            if key.removeprefix("htol.") in SETTINGS and key not in device.values
        }
        device = with_overrides(
            device,
            {
                k: x
                for k, x in changes.items()
                if k.removeprefix("htol.") not in settings or k in device.values
            },
            option,
        )
        assert device.oven is not None
        table, place = (
            validate(OvenTable, dict(table) | settings, option, "htol"),
            f"{device.source}: htol.",
        )
        units, failures = (
            count(table.units, f"{place}units", 1, 10**9),
            count(table.failures, f"{place}failures", 0, 10**9),
        )
        if failures >= units:
            raise InputError(
                f"{place}failures is {failures}, and there are only {units} units. Lower it."
            )
        probability(table.confidence, f"{place}confidence")
        quantities.activation_energy(table.ea, f"{place}ea")
        hours, to_hours = (
            quantities.positive(table.hours, f"{place}hours"),
            SECONDS[device.time_unit] / 3600,
        )
        readouts = [
            time for time in durations(table.readouts, "h", f"{place}readouts") if time < hours
        ] + [hours]
        return cls(
            device,
            device.oven,
            table,
            units,
            failures,
            readouts,
            duration(table.mission, device.time_unit, f"{place}mission") * to_hours,
        )

    def _median(self, state: Device, address: str, setting: str) -> float:
        if address not in state.values:
            raise InputError(
                f"{state.source}: htol.{setting}: the single-Ea formula needs the {setting}, and there is no '{address}'. "
                f'Set {setting} = "NAME". {suggestion(address, state.values)}'
            )
        graph = Graph()
        return float(
            np.median(sample(graph.tape([lower(state, graph).values[address]]), 0, 0, 65_535))
        )

    def claimed_acceleration(self) -> float:
        """What one activation energy (and one voltage factor) makes of the median conditions."""
        table, stressed = self.table, self.device.during(self.stress)

        def conditions(state: Device) -> tuple[float, float]:
            kelvin = self._median(state, table.temperature, "temperature")
            if not kelvin > 0:
                raise InputError(
                    f"{state.source}: htol.temperature: {table.temperature} is {kelvin:g}. It must be in kelvin."
                )
            return kelvin - quantities.KELVIN, 0.0 if table.beta is None else self._median(
                state, table.voltage, "voltage"
            )

        (hot, high), shares = (
            conditions(stressed),
            [phase.share for phase in self.device.phases] or [1.0],
        )
        damages = (
            share
            / (
                rule.thermal_factor(table.ea, cool, hot)
                * rule.voltage_factor(table.beta or 0.0, low, high)
            )
            for share, (cool, low) in zip(shares, map(conditions, self.device.in_use), strict=True)
        )
        return 1 / math.fsum(damages)

    def tape(self) -> tuple[Tape, dict[str, slice]]:
        """Outputs to be summed over devices, and where each named group of them lies."""
        graph, device = Graph(), self.device
        per_hour = 3600 / SECONDS[device.time_unit]

        def least(terms: Any) -> Term:
            return functools.reduce(functools.partial(graph.apply, Op.MIN), terms)

        def within(life: Term, hours: float) -> Term:
            return term_of(graph, "where(life <= time, 1, 0)", life=life, time=hours * per_hour)

        def winners(causes: dict[str, Term], life: Term, counted: Term) -> list[Term]:
            """A tie goes to the earlier cause, as in a simulation."""
            found = []
            for own in causes.values():
                found.append(
                    term_of(graph, "where(own <= life, left, 0)", own=own, life=life, left=counted)
                )
                counted = graph.subtract(counted, found[-1])
            return found

        with within_size(device):
            use, oven = (
                lower(device, graph),
                lower(device.during(self.stress), graph, idle=self.stress.idle),
            )
            field_life, oven_life = least(use.causes.values()), least(oven.causes.values())
            in_field, in_oven = (
                within(field_life, self.mission),
                within(oven_life, self.readouts[-1]),
            )
            field = winners(use.causes, field_life, in_field)
            pairs = [
                {"use": use.mechanisms[name], "oven": oven.mechanisms[name]}
                for name in use.mechanisms
            ]
            ratios = [
                term_of(graph, "where(max(use, oven) < inf, log(use / oven), 0)", **pair)
                for pair in pairs
            ]
            groups = {
                "valid": [
                    term_of(
                        graph,
                        "where(x > 0, 1, 0)",
                        x=least([*use.mechanisms.values(), *oven.mechanisms.values()]),
                    )
                ],
                "readouts": [within(oven_life, hours) for hours in self.readouts],
                "oven": winners(oven.causes, oven_life, in_oven),
                "field": field,
                "unseen": [term_of(graph, "x * (1 - seen)", x=x, seen=in_oven) for x in field],
                "finite": [
                    term_of(graph, "where(max(use, oven) < inf, 1, 0)", **pair) for pair in pairs
                ],
                "log_ratio": ratios,
                "log_ratio_squared": [graph.multiply(x, x) for x in ratios],
            }
            ends = np.cumsum([len(group) for group in groups.values()]).tolist()
            slices = {
                name: slice(end - len(group), end)
                for (name, group), end in zip(groups.items(), ends, strict=True)
            }
            return graph.tape([term for group in groups.values() for term in group]), slices
