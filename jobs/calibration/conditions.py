"""The stresses themselves: their units, how far use lies from them, and how they go together."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from ...errors import InputError
from ...inputs.accelerated.laws import ZERO_CELSIUS
from ...inputs.device.device import Device
from ...inputs.device.draws import lower_formula
from ...inputs.device.plausibility import COLDEST_KELVIN, temperatures
from ...kernels.arrays import Floats
from ..inference.jets import Board, Expression
from .model import Model, medians

_CONFOUNDED, _FAR = 0.9, 3.0


def check_temperatures(model: Model) -> None:
    device, legs = model.on_test, np.arange(len(model.experiment.legs.levels))
    states = [*((state, False) for state in model.experiment.in_use), (device, True)]
    for state, is_test in () if device.cryogenic else states:
        board = Board(model.size)
        values = model.values(state, board, model.stresses(board) if is_test else {})
        for scope, formula, _ in temperatures(state):
            inputs = state.inputs_of(formula, scope).values()
            if set(inputs) & set(model.addresses):
                continue
            term = lower_formula(state, board, formula, scope, values)
            kelvin = _at_medians(model, state, Expression(board, [term]), model.columns(legs))
            place = f"{state.source}: {'in the test' if is_test else 'in use'}, {', '.join(inputs)}"
            if kelvin.min() < COLDEST_KELVIN:
                raise InputError(
                    f"{place} gives {kelvin.min():.4g} K, which looks like Celsius. Give kelvin"
                    f"{', or end the heading in (C)' * is_test}. If it really is that cold, put "
                    "cryogenic = true at the top of the file."
                )
            if kelvin.min() >= 2 * ZERO_CELSIUS and "273." in formula.canonical:
                raise InputError(
                    f"{place} is at least {kelvin.min() - ZERO_CELSIUS:.4g} C, which looks like "
                    "kelvin. Give Celsius; or if it really is that hot, write the formula and the "
                    "column in kelvin."
                )


def _at_medians(
    model: Model, device: Device, expression: Expression, columns: Mapping[str, Floats]
) -> Floats:
    given = {name: x[None] for name, x in (medians(device) | dict(columns)).items()}
    return expression.at(np.zeros((1, model.size)), given).reshape(len(expression.terms), -1)


def in_use(model: Model) -> Floats:
    """Over (stress, phase), for a median device."""
    experiment, found = model.experiment, []
    if not experiment.legs.names:
        return np.empty((0, 1))
    for state in experiment.in_use:
        firsts = [
            next(a for a in (*some, "") if a in state.values or not a)
            for some in experiment.addresses.values()
        ]
        plain = [state.values.get(address, np.nan) for address in firsts]
        if all(isinstance(value, float) for value in plain):
            found.append(np.array(plain))
            continue
        board = Board(model.size)
        values = model.values(state, board, {})
        terms = [values.get(address, board.named("unknown")) for address in firsts]
        found.append(_at_medians(model, state, Expression(board, terms), {})[:, 0])
    return np.array(found).T


def distances(tested: Floats, use: Floats) -> Floats:
    """For each stress, how many widths of the `tested` (leg, stress) the farthest use lies out."""
    low, high = tested.min(axis=0), tested.max(axis=0)
    gaps = np.maximum(low - use.min(axis=1), use.max(axis=1) - high).clip(min=0)
    return np.where(gaps > 1e-9 * abs(high), gaps / (high - low), 0.0)


def far_stretches(names: tuple[str, ...], tested: Floats, apart: Floats) -> Iterator[str]:
    for name, levels, distance in zip(names, tested.T, apart, strict=True):
        if _FAR < distance < np.inf:
            yield (
                f"Use lies {distance:.1f} times as far from the test as the legs that inform span "
                f"in {name} ({levels.min():g} to {levels.max():g}). The answers rest on its law, "
                "which no data check there."
            )


def confounding(names: tuple[str, ...], tested: Floats) -> Iterator[str]:
    for i, j in itertools.combinations(np.flatnonzero(np.ptp(tested, axis=0)), 2):
        if abs(together := np.corrcoef(tested[:, i], tested[:, j])[0, 1]) > _CONFOUNDED:
            yield (
                f"{names[i]} and {names[j]} are confounded (correlation {together:.2f} over the "
                "legs that inform), so their constants are told apart poorly, and only by the "
                "laws' curvature. Add a leg in which one is high and the other low."
            )
