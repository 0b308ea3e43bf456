"""The settings that decide a result, and so its hash. A setting that cannot change it is left out."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from codawatch import times
from codawatch.config import Band, Volcano
from codawatch.config.channels import split_pair, station_of
from codawatch.digests import digest
from codawatch.science.arrays import Floats
from codawatch.science.noise.balancing import balance_autocorrelations
from codawatch.science.noise.comparison import Comparer
from codawatch.science.noise.conditioning import PHASE_POWERS, Method, Normalization, Passband
from codawatch.science.noise.stretching import Sides
from codawatch.science.signal.gridding import Grid


@dataclass(frozen=True)
class CorrelationMethod:
    pairs: str
    sampling_rate_hz: float
    window_s: int
    interval_s: int
    lag_samples: int
    remove_response: bool
    frequency_hz: tuple[float, float]
    normalization: Normalization
    whiten: bool
    min_window_coverage: float
    method: Method = "standard"

    @classmethod
    def of(cls, volcano: Volcano, band: Band) -> "CorrelationMethod":
        noise = volcano.noise
        sees_amplitudes = band.method not in PHASE_POWERS
        return cls(
            pairs=band.pairs,
            sampling_rate_hz=noise.sampling_rate_hz,
            window_s=noise.window_s,
            interval_s=band.interval_s,
            lag_samples=noise.lag_samples,
            remove_response=noise.remove_response,
            frequency_hz=band.frequency_hz,
            normalization=noise.normalization if sees_amplitudes else "none",
            whiten=noise.whiten and band.pairs == "cross" and sees_amplitudes,
            min_window_coverage=noise.min_window_coverage,
            method=band.method,
        )

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "CorrelationMethod":
        return cls(**_with_tuples(stored))

    @cached_property
    def hash(self) -> str:
        return digest(asdict(self))

    @property
    def grid(self) -> Grid:
        return Grid(self.sampling_rate_hz, self.window_s, times.DAY_S // self.window_s)

    @property
    def passband(self) -> Passband:
        return Passband(self.grid, self.frequency_hz, self.lag_samples)

    @property
    def lags_s(self) -> Floats:
        return np.arange(-self.lag_samples, self.lag_samples + 1) / self.sampling_rate_hz


@dataclass(frozen=True)
class DvvMethod:
    correlation: CorrelationMethod
    start: str | None  # decides the default reference, and the first stacks
    coda_s: tuple[float, float]
    sides: Sides
    balance_spectrum: bool
    stack_s: int
    reference: tuple[str, ...]  # ("first", days), ("dates", first, last) or ("all",)
    min_cc: float
    max_dvv_percent: float
    further_references: tuple[tuple[str, ...], ...] = ()  # each with its first and last day, and its channels

    @classmethod
    def of(cls, volcano: Volcano, band: Band) -> "DvvMethod":
        if isinstance(band.reference, tuple):
            reference = ("dates", *map(str, band.reference))
        else:
            reference = ("all",) if band.reference else ("first", str(band.reference_days))
        return cls(
            correlation=CorrelationMethod.of(volcano, band),
            start=None if volcano.start is None else str(volcano.start),
            coda_s=volcano.usable_coda_s(band),
            sides="positive" if band.pairs == "auto" else band.sides,  # an autocorrelation's sides are the same
            balance_spectrum=band.pairs == "auto" and band.balance_spectrum is not False,
            stack_s=band.stack_s,
            reference=reference,
            min_cc=band.min_cc,
            max_dvv_percent=band.max_dvv_percent,
            further_references=tuple(sorted((*map(str, one.dates), *one.channels) for one in band.further_references)),
        )

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "DvvMethod":
        values = _with_tuples(stored)
        values["correlation"] = CorrelationMethod.from_stored(stored["correlation"])
        return cls(**values)

    @cached_property
    def hash(self) -> str:
        return digest(asdict(self))

    def comparable(self, correlations: Sequence[Floats]) -> Floats:
        """The rows that are stretched, or compared with those that are."""
        if not self.balance_spectrum:
            return np.array(correlations)
        rate_hz = self.correlation.sampling_rate_hz
        band_hz = self.correlation.frequency_hz
        return balance_autocorrelations(np.array(correlations), rate_hz, band_hz, self.coda_s)

    def comparer(self, reference: Floats, pair: str) -> Comparer:
        first, second = map(station_of, split_pair(pair))
        shape = self.correlation.sampling_rate_hz, self.correlation.frequency_hz, self.coda_s, self.max_dvv_percent
        return Comparer(self.comparable([reference])[0], *shape, self.sides, has_two_clocks=first != second)


def _with_tuples(stored: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()}
