"""The lags and frequencies in which a pair is measured."""

import math
from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.noise.stretching import SIGNS_OF_SIDES, Sides


@dataclass(frozen=True)
class Lags:
    """What is known of a pair's correlations before any is looked at."""

    rate_hz: float
    band_hz: tuple[float, float]
    sides: Sides

    @property
    def signs(self) -> tuple[int, ...]:
        """The sign of the lags of each side that is used."""
        return SIGNS_OF_SIDES[self.sides]

    @property
    def width_hz(self) -> float:
        """The width of the band."""
        low_hz, high_hz = self.band_hz
        return high_hz - low_hz

    @property
    def period_s(self) -> float:
        """The period at the band's geometric middle."""
        return 1 / math.sqrt(math.prod(self.band_hz))

    @property
    def shortest_coda_s(self) -> float:
        """The length below which a fitted coda has too few cycles to measure."""
        return max(10 * self.period_s, 10 / self.width_hz)

    def split(self, correlations: Floats) -> Floats:
        """Turn correlations, one a row, into (row, side, lag), with the lag rising from zero on each side."""
        rows = np.atleast_2d(correlations)
        centre = rows.shape[1] // 2
        return np.stack([rows[:, centre::sign] for sign in self.signs], axis=1)
