"""The peaks of similarity curves, found between the trials."""

from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Booleans, Floats, Integers

MARGIN = 3  # trials on each side of the best, through which the refining polynomial passes
_NODES = np.arange(-MARGIN, MARGIN + 1)
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_NODES, increasing=True))


class Peaks(NamedTuple):
    """One value for each curve, counted in trials."""

    best: Integers  # the trial, counted from the start of the search range
    offset: Floats  # of the maximum from it
    curvature: Floats  # the second derivative there


def refined_peaks(padded: Floats, best: Integers) -> Peaks:
    """Find each row's maximum beside its best trial. Rows have `MARGIN` trials beyond the search range at each end."""
    stencil = np.take_along_axis(padded, best[:, None] + MARGIN + _NODES, axis=1)
    return Peaks(best, *_refine(stencil @ _TO_POLYNOMIAL.T))


def are_peaks(similarity: Floats) -> Booleans:
    """Mark each row's local maxima. A curve that is still rising at the end of the range has one there."""
    walled = np.pad(similarity, ((0, 0), (1, 1)), constant_values=-np.inf)
    return np.asarray((similarity > walled[:, :-2]) & (similarity >= walled[:, 2:]))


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
