"""Errors from stacks of part of the time, and the mean of many paths."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Floats

FEWEST_STACKS = 3
_OUTLIER_SIGMAS, _LEAST_SIGMA = 4.0, 0.01  # the second is relative


def spread(values: Floats) -> float:
    """The standard deviation of those that are numbers. NaN if they are too few."""
    known = values[np.isfinite(values)]
    return float(known.std(ddof=1)) if len(known) >= FEWEST_STACKS else np.nan


def error_of_whole(parts: Mapping[str, Floats], least: float) -> tuple[float, str]:
    """
    The largest standard error that any way of dividing the time gives, and which. Longer parts show the seasons.

    >>> error_of_whole({"short": np.array([1.0, 3, 1, 3]), "long": np.array([2.0, 2])}, 0.1)[1]
    'short'
    """
    errors = {name: spread(values) / np.sqrt(max(np.isfinite(values).sum(), 1)) for name, values in parts.items()}
    return max([(least, "snr"), *((float(error), name) for name, error in errors.items() if error > 0)])


class Mean(NamedTuple):
    value: float
    error: float
    used: int


def mean_of(values: Sequence[float], errors: Sequence[float]) -> Mean | None:
    """
    With the standard deviation of the mean, or what the values' own errors allow if that is more.

    Paths differ because the ground does, so they count alike. One that is far from five or more is left out.

    >>> mean_of([2.9, 3.0, 3.1, 3.0, 3.0, 4.5], [0.01] * 6).used
    5
    """
    if not len(values):
        return None
    found = np.array(values)
    own = np.array(errors)
    middle = np.median(found)
    sigma = max(1.4826 * np.median(np.abs(found - middle)), _LEAST_SIGMA * abs(middle))
    kept = (np.abs(found - middle) <= _OUTLIER_SIGMAS * sigma) | (len(found) < 5)
    count = int(kept.sum())
    scatter = float(found[kept].std(ddof=1)) if count > 1 else 0.0
    return Mean(
        float(found[kept].mean()), max(scatter, float(np.sqrt(np.square(own[kept]).mean()))) / count**0.5, count
    )
