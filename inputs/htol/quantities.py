"""The mistakes that people make in the quantities of an HTOL test."""

from ...errors import InputError

KELVIN = 273.15
HOTTEST_USE_C, HOTTEST_STRESS_C = 230, 320
"""Beyond these, a temperature is taken for kelvin typed as Celsius."""
HOTTEST_JUNCTION_C = 500
"""Even silicon carbide parts do not run hotter."""


def celsius(value: float, place: str, hottest: float) -> float:
    if value > hottest:
        raise InputError(
            f"{place} is {value:g}, which looks like kelvin. Give Celsius: {value:g} K is "
            f"{value - KELVIN:.5g} C."
        )
    if not value > -KELVIN:
        raise InputError(
            f"{place} is {value:g}. Give a temperature in Celsius, above absolute zero."
        )
    return value


def junction(value: float, cause: str) -> float:
    if value > HOTTEST_JUNCTION_C:
        raise InputError(
            f"{cause} would put the junction at {value:,.0f} C, which no device survives. Check "
            "that the power is in watts, not mW, and the resistance in K/W."
        )
    return value


def activation_energy(value: float, place: str) -> float:
    if not -1 <= value <= 5:
        raise InputError(f"{place} is {value:g}. Give it in eV, such as 0.7.")
    return value


def positive(value: float, place: str, or_zero: bool = False) -> float:
    if not (0 < value < 1e100 or (or_zero and value == 0)):
        raise InputError(f"{place} is {value:g}. Give a positive number.")
    return value
