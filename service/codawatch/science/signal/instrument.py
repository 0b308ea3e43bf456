"""Transfer functions of the stages of a seismometer and digitiser."""

from collections.abc import Sequence

import numpy as np

from codawatch.science.arrays import Complexes, Floats


def poles_and_zeros(variable: Complexes, zeros: Sequence[complex], poles: Sequence[complex]) -> Complexes:
    """
    Return prod(x - zero) / prod(x - pole), where x is s = 2 pi i f for an analogue stage and z for a digital one.

    >>> abs(poles_and_zeros(np.array([1j]), [0], [-1])).round(4).tolist()
    [0.7071]
    """
    response = np.ones_like(variable)
    for zero in zeros:
        response = response * (variable - zero)
    for pole in poles:
        response = response / (variable - pole)
    return response


def digital_filter(cycles: Floats, numerator: Sequence[float], denominator: Sequence[float] = (1.0,)) -> Complexes:
    """
    Return the response sum(b_k z^-k) / sum(a_k z^-k), at frequencies given in cycles a sample.

    >>> abs(digital_filter(np.array([0.0, 0.25, 0.5]), [0.5, 0.5])).round(4).tolist()
    [1.0, 0.7071, 0.0]
    """
    polyval = np.polynomial.polynomial.polyval
    unit_delay = np.exp(-2j * np.pi * cycles)
    return np.asarray(polyval(unit_delay, numerator) / polyval(unit_delay, denominator))
