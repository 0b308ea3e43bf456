"""The highest peak of each similarity curve, found between the trials."""

from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Floats, Integers

MARGIN = 3  # trials on each side of the best, through which the refining polynomial passes
_NODES = np.arange(-MARGIN, MARGIN + 1)
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_NODES, increasing=True))


class Peaks(NamedTuple):
    """One value for each curve, counted in trials."""

    best: Integers  # the highest trial, of those within the margins
    offset: Floats  # of the maximum from it
    curvature: Floats  # the second derivative there


def highest_peaks(padded: Floats) -> Peaks:
    """Find the maximum of each row, which has `MARGIN` trials beyond the search range at each end."""
    best = padded[:, MARGIN:-MARGIN].argmax(axis=1)
    stencil = np.take_along_axis(padded, best[:, None] + MARGIN + _NODES, axis=1)
    return Peaks(best, *_refine(stencil @ _TO_POLYNOMIAL.T))


def _refine(coefficients: Floats) -> tuple[Floats, Floats]:
    """Find the position of each polynomial's maximum within one step of zero, and its second derivative there."""
    polynomial = np.polynomial.polynomial
    first = polynomial.polyder(coefficients.T)
    second = polynomial.polyder(first)
    offset = np.zeros(len(coefficients))
    for _ in range(5):
        slope = polynomial.polyval(offset, first, tensor=False)
        curvature = polynomial.polyval(offset, second, tensor=False)
        newton = np.divide(slope, -curvature, out=np.sign(slope), where=curvature < 0)
        offset = np.clip(offset + newton, -1, 1)
    return offset, polynomial.polyval(offset, second, tensor=False)
