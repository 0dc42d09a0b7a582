"""A device: its values by address, and its mechanisms.

An address is `T` for a shared parameter, and `tddb.A` or `tddb.scatter` for a mechanism's own.
It also names the value's random stream, so editing one value leaves the others' draws alone.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

from ...kernels.formulas.formula import Formula
from ..text import SavedText
from ..values import Distribution, Value, canonical

NEVER = "never_fails"
NO_SITE = "unspecified"


class Arithmetic(IntEnum):
    """How a device's formulas are evaluated. A store keeps the one that it began with."""

    AS_WRITTEN = 1
    SIMPLIFIED = 2


@dataclass(frozen=True)
class Mechanism:
    name: str
    life: Formula
    model: str | None
    site: str | None
    accumulates: str | None

    @property
    def cause(self) -> str:
        return self.accumulates or self.name


@dataclass(frozen=True)
class Phase:
    """A part of the mission, or the oven: the values that differ there, and what does not wear."""

    name: str
    share: float
    values: dict[str, Value]
    idle: tuple[str, ...] = ()


def phase_meaning(phase: Phase) -> list[Any]:
    return [
        phase.share,
        {address: canonical(value) for address, value in phase.values.items()},
        sorted(phase.idle),
    ]


def scope_of(address: str) -> str:
    """The mechanism that owns an address, or "" for a shared one."""
    return address.rpartition(".")[0]


@dataclass(frozen=True)
class Device:
    source: str
    """Where it came from, for messages."""
    text: str
    name: str
    time_unit: str
    cryogenic: bool
    values: dict[str, Value]
    mechanisms: tuple[Mechanism, ...]
    phases: tuple[Phase, ...] = ()
    oven: Phase | None = None
    tables: dict[str, Any] = field(default_factory=dict)
    """The file's optional tables, which the jobs that use them check."""
    overrides: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    arithmetic: Arithmetic = Arithmetic.SIMPLIFIED

    @property
    def saved(self) -> SavedText:
        return SavedText(self.source, self.text)

    @property
    def causes(self) -> dict[str, list[Mechanism]]:
        causes: dict[str, list[Mechanism]] = {}
        for mechanism in self.mechanisms:
            causes.setdefault(mechanism.cause, []).append(mechanism)
        return causes

    @property
    def sites(self) -> dict[str, str]:
        """Each cause's site. Damage summed over several sites belongs to them jointly."""
        return {
            cause: " + ".join(dict.fromkeys(m.site for m in members if m.site)) or NO_SITE
            for cause, members in self.causes.items()
        }

    @property
    def drawn(self) -> list[str]:
        pairs = (pair for device in self.in_use for pair in device.values.items())
        return list(dict.fromkeys(key for key, value in pairs if isinstance(value, Distribution)))

    def during(self, phase: Phase) -> "Device":
        return replace(
            self,
            source=f"{self.source}, in {phase.name}",
            values=self.values | phase.values,
            phases=(),
            oven=None,
        )

    @property
    def in_use(self) -> list["Device"]:
        """The device in each phase of its mission."""
        return [self.during(phase) for phase in self.phases] or [self]

    @property
    def in_every_state(self) -> list["Device"]:
        return [*self.in_use, *([self.during(self.oven)] if self.oven else [])]

    def look_up(self, name: str, scope: str) -> str:
        own = f"{scope}.{name}"
        return own if own in self.values else name

    def inputs_of(self, value: Value, scope: str) -> Mapping[str, str]:
        """The address behind each name in a formula."""
        names = value.names if isinstance(value, Formula) else ()
        return {name: self.look_up(name, scope) for name in names}

    def addresses_used_by(self, mechanism: Mechanism) -> list[str]:
        found = [
            *self.inputs_of(mechanism.life, mechanism.name).values(),
            f"{mechanism.name}.scatter",
        ]
        seen = set(found)
        for address in found:
            if address in self.values:
                inputs = self.inputs_of(self.values[address], scope_of(address)).values()
                found += [new for new in inputs if new not in seen]
                seen.update(inputs)
        return [address for address in found if address in self.values]

    @property
    def fingerprint(self) -> str:
        """Changes with anything that a result depends on, but not with comments or layout."""
        meaning: list[Any] = [
            self.time_unit,
            {address: canonical(value) for address, value in self.values.items()},
            [(m.name, m.model or m.life.canonical, m.site, m.cause) for m in self.mechanisms],
        ]
        meaning += [phase_meaning(phase) for phase in self.phases]
        return hashlib.sha256(json.dumps(meaning, sort_keys=True).encode()).hexdigest()
