"""The equations of an HTOL test."""

import math

from scipy.special import betainc, gammaincinv

from ...errors import InputError
from ...inputs.htol.quantities import KELVIN
from ...kernels.formulas.formula import BOLTZMANN

LTPD_CONFIDENCE = 0.9


def thermal_factor(ea: float, use_c: float, stress_c: float) -> float:
    return _exp(ea / BOLTZMANN * (1 / (use_c + KELVIN) - 1 / (stress_c + KELVIN)))


def voltage_factor(beta: float, use_volts: float, stress_volts: float) -> float:
    return _exp(beta * (stress_volts - use_volts))


def _exp(x: float) -> float:
    if abs(x) > 200:
        raise InputError(
            f"The acceleration would be exp({x:.3g}). Check the units: eV, Celsius, volts, and "
            "beta per volt."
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
