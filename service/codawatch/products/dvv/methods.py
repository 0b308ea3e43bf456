"""The settings that decide a result, and so its hash. A setting that cannot change it is left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from codawatch import times
from codawatch.config import Band, Volcano
from codawatch.config.channels import has_two_channels
from codawatch.config.products.noise import FITTED
from codawatch.digests import digest
from codawatch.science.arrays import Floats
from codawatch.science.coda.lags import Lags
from codawatch.science.noise.balancing import balance_autocorrelations
from codawatch.science.noise.conditioning import PHASE_POWERS, Method, Normalization, Passband
from codawatch.science.noise.stretching import Sides
from codawatch.science.signal.gridding import Grid


def _later(default: Any) -> Any:
    """Declare a field that older results lack. At its default it is left out, so that they keep their hashes."""
    return field(default=default, metadata={"is_later": True})


def stored_form(method: "CorrelationMethod | DvvMethod") -> dict[str, Any]:
    """Return a method as the JSON that is stored with its set, and that makes its hash."""
    stored = {}
    for declared in fields(method):
        value = getattr(method, declared.name)
        if isinstance(value, CorrelationMethod):
            stored[declared.name] = stored_form(value)
        elif not declared.metadata or value != declared.default:
            stored[declared.name] = value
    return stored


@dataclass(frozen=True)
class CorrelationMethod:
    """The settings that decide a set of correlations. The names and values of its fields make its hash."""

    pairs: str  # "cross", "auto" or "component"
    sampling_rate_hz: float
    window_s: int  # of the pieces that are correlated
    interval_s: int  # over which those are stacked
    lag_samples: int  # on each side of zero lag
    remove_response: bool
    frequency_hz: tuple[float, float]
    normalization: Normalization
    whiten: bool
    min_window_coverage: float
    method: Method = "standard"
    smooth_whitening_hz: float | None = _later(None)
    flatten_lines: bool = _later(False)
    antialias_one_bit: bool = _later(False)

    @classmethod
    def of(cls, volcano: Volcano, band: Band) -> "CorrelationMethod":
        """Take a band's method from the settings."""
        noise = volcano.noise
        sees_amplitudes = band.method not in PHASE_POWERS  # a phase correlation is blind to them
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
            smooth_whitening_hz=noise.smooth_whitening_hz or None,
            flatten_lines=noise.flatten_lines and noise.smooth_whitening_hz > 0,
            antialias_one_bit=noise.antialias_one_bit and noise.normalization == "one_bit" and sees_amplitudes,
        )

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "CorrelationMethod":
        """Rebuild a method from the JSON that is stored with its set."""
        return cls(**_with_tuples(stored))

    @cached_property
    def hash(self) -> str:
        """The `settings_hash` under which its results are stored."""
        return digest(stored_form(self))

    @property
    def grid(self) -> Grid:
        """The samples and windows of a day."""
        return Grid(self.sampling_rate_hz, self.window_s, times.DAY_S // self.window_s)

    @property
    def passband(self) -> Passband:
        """The band's filter on that grid."""
        return Passband(self.grid, self.frequency_hz, self.lag_samples)

    @property
    def lags_s(self) -> Floats:
        """The lag of each sample of a correlation."""
        return np.arange(-self.lag_samples, self.lag_samples + 1) / self.sampling_rate_hz

    def can_use_rate(self, rate_hz: float) -> bool:
        """Tell whether data that is sampled at this rate has its Nyquist frequency above the band."""
        _, high_hz = self.frequency_hz
        return rate_hz / 2 > high_hz


class FurtherPeriod(NamedTuple):
    """The period of a further reference, which takes over from its first day on."""

    first_date: str
    last_date: str  # included
    selectors: Sequence[str]  # it is for the pairs of which they pick a channel


@dataclass(frozen=True)
class DvvMethod:
    """The settings that decide a band's dv/v. The names and values of its fields make its hash."""

    correlation: CorrelationMethod
    start: str | None  # decides the default reference, and the first stacks
    coda_s: tuple[float, float]
    sides: Sides
    balance_spectrum: bool
    stack_s: int  # the length of the trailing stack
    reference: tuple[str, ...]  # ("first", days), ("dates", first, last) or ("all",)
    min_cc: float
    max_dvv_percent: float
    further_references: tuple[tuple[str, ...], ...] = ()  # the flat form of `further_periods`
    fits_coda: bool = _later(False)  # `coda_s` then holds the bounds of each pair's own
    is_weighted: bool = _later(False)
    leave_out: bool = _later(False)
    judges_by_evidence: bool = _later(False)
    max_error_percent: float | None = _later(None)
    is_all_pairs: bool = _later(False)

    @classmethod
    def of(cls, volcano: Volcano, band: Band) -> "DvvMethod":
        """Take a band's method from the settings."""
        if isinstance(band.reference, tuple):
            reference = ("dates", *map(str, band.reference))
        elif band.reference == "all":
            reference = ("all",)
        else:
            reference = ("first", str(band.reference_days))
        further_references = [(*map(str, further.dates), *further.channels) for further in band.further_references]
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
            further_references=tuple(sorted(further_references)),
            fits_coda=band.coda_s == FITTED,
            is_weighted=band.estimator == "weighted",
            leave_out=band.leave_out,
            judges_by_evidence=band.status_by == "evidence",
            max_error_percent=band.max_error_percent,
            is_all_pairs=band.reference_method == "all_pairs",
        )

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "DvvMethod":
        """Rebuild a method from the JSON that is stored with its set."""
        values = _with_tuples(stored)
        values["correlation"] = CorrelationMethod.from_stored(stored["correlation"])
        return cls(**values)

    @cached_property
    def hash(self) -> str:
        """The `settings_hash` under which its results are stored."""
        return digest(stored_form(self))

    @property
    def further_periods(self) -> list[FurtherPeriod]:
        """The periods of the further references, earliest first."""
        return [FurtherPeriod(first, last, selectors) for first, last, *selectors in self.further_references]

    def comparable(self, correlations: Sequence[Floats]) -> Floats:
        """Return correlations as the rows that are stretched: with their spectra balanced, if the band asks for it."""
        if not self.balance_spectrum:
            return np.array(correlations)
        rate_hz = self.correlation.sampling_rate_hz
        band_hz = self.correlation.frequency_hz
        return balance_autocorrelations(np.array(correlations), rate_hz, band_hz, self.coda_s)

    @property
    def lags(self) -> Lags:
        """The band and the sides in which it measures."""
        return Lags(self.correlation.sampling_rate_hz, self.correlation.frequency_hz, self.sides)

    def for_pair(self, pair: str) -> "DvvMethod":
        """Return the method as it applies to a pair: two components in a band of autocorrelations have two sides."""
        if self.correlation.pairs == "auto" and has_two_channels(pair):
            return replace(self, sides="both", balance_spectrum=False)
        return self


def _with_tuples(stored: dict[str, Any]) -> dict[str, Any]:
    """Turn JSON's lists back into tuples."""
    return {name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()}
