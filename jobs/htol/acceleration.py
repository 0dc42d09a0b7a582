"""The equations of an HTOL test, and the mistakes that people make in their inputs."""

import math

from scipy.special import betainc, gammaincinv

from ...errors import InputError
from ...kernels.formulas.formula import BOLTZMANN

KELVIN = 273.15
LTPD_CONFIDENCE = 0.9
HOTTEST_USE_C, HOTTEST_STRESS_C = 230, 320
"""Beyond these, a temperature is taken for kelvin typed as Celsius."""


def thermal_factor(ea: float, use_c: float, stress_c: float) -> float:
    return _exp(ea / BOLTZMANN * (1 / (use_c + KELVIN) - 1 / (stress_c + KELVIN)))


def voltage_factor(beta: float, use_volts: float, stress_volts: float) -> float:
    return _exp(beta * (stress_volts - use_volts))


def _exp(x: float) -> float:
    if abs(x) > 200:
        raise InputError(
            f"The acceleration would be exp({x:.3g}). Check the units: eV, Celsius, volts, and beta per volt."
        )
    return math.exp(x)


def failure_bound(failures: float, confidence: float) -> float:
    """The upper bound on the expected number of failures: chi2(confidence, 2 r + 2) / 2."""
    return gammaincinv(failures + 1, confidence)


def ltpd_units(share: float, failures: int) -> tuple[int, int]:
    """Units that show a defect share at 90% confidence: by the binomial, and by chi-square."""
    by_chi_square = math.ceil(failure_bound(failures, LTPD_CONFIDENCE) / share)
    low, high = failures, by_chi_square + failures + 1
    while high - low > 1:
        middle = (low + high) // 2
        enough = betainc(failures + 1, middle - failures, share) >= LTPD_CONFIDENCE
        low, high = (low, middle) if enough else (middle, high)
    return high, by_chi_square


def celsius(value: float, place: str, hottest: float) -> float:
    if value > hottest:
        raise InputError(
            f"{place} is {value:g}, which looks like kelvin. Give Celsius: {value:g} K is {value - KELVIN:.5g} C."
        )
    if not value > -KELVIN:
        raise InputError(
            f"{place} is {value:g}. Give a temperature in Celsius, above absolute zero."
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
