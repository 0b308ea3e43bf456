"""Errors from stacks of part of the time, and the mean of many paths."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Floats

FEWEST_STACKS = 3
_OUTLIER_SIGMAS = 4.0
_LEAST_SIGMA = 0.01  # of the median


def spread(values: Floats) -> float:
    """Return the standard deviation of those values that are numbers, or NaN if they are too few."""
    known = values[np.isfinite(values)]
    return float(known.std(ddof=1)) if len(known) >= FEWEST_STACKS else np.nan


def error_of_whole(parts: Mapping[str, Floats], least: float) -> tuple[float, str]:
    """
    Return the largest standard error that any way of dividing the time gives, and that way's name.

    Longer parts show the seasons. The error is at least `least`, which is named "snr".

    >>> error_of_whole({"short": np.array([1.0, 3, 1, 3]), "long": np.array([2.0, 2])}, 0.1)[1]
    'short'
    """
    errors = [(least, "snr")]
    for name, values in parts.items():
        error = spread(values) / np.sqrt(max(np.isfinite(values).sum(), 1))
        if error > 0:
            errors.append((float(error), name))
    return max(errors)


class Mean(NamedTuple):
    """The mean of several paths' values, and how many of them went into it."""

    value: float
    error: float
    used: int


def mean_of(values: Sequence[float], errors: Sequence[float]) -> Mean | None:
    """
    Average the paths' values; None if there are none.

    The error is the standard deviation of the mean, or what the values' own errors allow if that is more.

    Paths differ because the ground does, so they count alike. One that is far from five or more is left out.

    >>> mean_of([2.9, 3.0, 3.1, 3.0, 3.0, 4.5], [0.01] * 6).used
    5
    """
    if not len(values):
        return None
    measured = np.array(values)
    middle = np.median(measured)
    distances = np.abs(measured - middle)
    sigma = max(1.4826 * np.median(distances), _LEAST_SIGMA * abs(middle))  # from the median absolute deviation
    is_kept = (distances <= _OUTLIER_SIGMAS * sigma) | (len(measured) < 5)
    count = int(is_kept.sum())
    scatter = float(measured[is_kept].std(ddof=1)) if count > 1 else 0.0
    rms_error = float(np.sqrt(np.square(np.array(errors)[is_kept]).mean()))
    return Mean(float(measured[is_kept].mean()), max(scatter, rms_error) / count**0.5, count)
