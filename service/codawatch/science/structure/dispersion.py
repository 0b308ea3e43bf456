"""Rayleigh group and phase velocity from the correlation of two vertical records."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from codawatch.science.arrays import Booleans, Floats, true_spans
from codawatch.science.signal.filters import Interpolator
from codawatch.science.signal.voices import Voices
from codawatch.science.structure import ridge
from codawatch.science.structure.cycles import ReferenceCurve, whole_cycles
from codawatch.science.structure.matched_filter import MatchedFilter

Side = Literal["symmetric", "positive", "negative"]
SAMPLES_A_PERIOD = 2.4
_MOST_CYCLES = 300  # on the way between the stations, at the slowest velocity
_FEWEST_CYCLES = 1.5  # nearer than this, a wave cannot be told from its mirror image at negative lag
_FEWEST_VOICES = 4
_MOST_BLUR = 0.07  # of the group time
_USUAL_EXCESS = 1.1  # of phase over group velocity, to count wavelengths where the phase is unknown


@dataclass(frozen=True)
class Criteria:
    """Where the wave is sought, and what a measurement must meet."""

    velocity_km_s: tuple[float, float] = (0.2, 5.0)  # the slowest and the fastest group velocity
    min_wavelengths: float = 3.0  # between the stations
    min_snr: float = 8.0
    band_hz: tuple[float, float] = (0.0, np.inf)  # that the correlation holds


class Point(NamedTuple):
    """A dispersion curve at one period. What could not be measured is None, and `reason` says why."""

    period_s: float
    status: str = "ok"
    reason: str = ""
    group_km_s: float | None = None
    phase_km_s: float | None = None
    snr: float | None = None
    group_error_km_s: float | None = None
    phase_error_km_s: float | None = None
    s_transform_km_s: float | None = None  # the group velocity before the phase-matched filter
    wavelengths: float | None = None


class _Times(NamedTuple):
    """Travel times at one period. NaN where there is none."""

    group_s: float
    first_s: float  # the group time before the phase-matched filter
    phase_s: float
    group_blur_s: float
    phase_blur_s: float


def one_side(samples: Floats, first_lag_s: float, rate_hz: float, side: Side = "symmetric") -> Floats:
    """
    Cut one side out of a correlation, from zero lag outwards.

    The symmetric component is the mean of the two sides, or the only one.

    >>> one_side(np.array([4.0, 2, 1, 0, 0]), -2, 1).tolist()
    [1.0, 1.0, 2.0]
    """
    zero = -first_lag_s * rate_hz  # where zero lag is, in samples
    reaches = {1: int(len(samples) - 1 - zero + 1e-3), -1: int(zero + 1e-3)}
    if side == "positive":
        signs = [1]
    elif side == "negative":
        signs = [-1]
    else:  # a side that is under half as long as the other is left out
        signs = [sign for sign, reach in reaches.items() if 2 * reach >= max(reaches.values())]
    length = max(min(reaches[sign] for sign in signs) + 1, 0)
    places = zero + np.outer(signs, np.arange(length))
    is_on_samples = abs(zero - round(zero)) < 1e-3
    values = samples.take(np.rint(places).astype(int), mode="clip") if is_on_samples else Interpolator(samples)(places)
    return np.asarray(np.where(places > -0.01, values, 0).mean(axis=0), float)


class Analysis:
    """
    Frequency-time analysis (Levshin and others 1989) of a correlation at lags from zero up.

    The ridge of the S-transform gives a first group time, which a phase-matched filter refines. The result does not
    depend on which periods are asked for.
    """

    def __init__(
        self, samples: Floats, rate_hz: float, distance_km: float, criteria: Criteria, linear: Floats | None = None
    ) -> None:
        """If `samples` is a phase-weighted stack, which hides its noise, that is measured on the `linear` one."""
        self._samples = samples
        self._linear = linear
        self._rate_hz = rate_hz
        self._distance_km = distance_km
        self._criteria = criteria
        slowest_s, fastest_s = (distance_km / speed for speed in criteria.velocity_km_s)
        self._length = min(len(samples), int(12 * slowest_s * rate_hz) + 64)
        self._length_s = (self._length - 1) / rate_hz
        # The wave is sought between these lags.
        self._earliest_s = fastest_s
        self._latest_s = min(slowest_s, self._length_s)
        self._centres_hz = self._voice_centres_hz()

    def _voice_centres_hz(self) -> Floats:
        """Choose the voices that the band, the lags and the distance allow. There may be none."""
        if self._length <= 16:
            return np.zeros(0)
        band_low_hz, band_high_hz = self._criteria.band_hz
        low_hz = max(band_low_hz / 1.3, 0.7 / self._latest_s)
        high_hz = min(band_high_hz * 1.3, self._rate_hz / SAMPLES_A_PERIOD * 1.05, _MOST_CYCLES / self._earliest_s)
        if not (1.1 * self._earliest_s < self._latest_s and 1.3 * low_hz < high_hz):
            return np.zeros(0)
        first, stop = np.ceil(np.log([low_hz, high_hz]) / ridge.STEP)
        return np.asarray(np.exp(ridge.STEP * np.arange(first, stop)))

    def _voices_of(self, records: Floats) -> Voices:
        """Taper both ends and transform. What lies at zero lag is no wave between the stations."""
        times_s = np.arange(self._length) / self._rate_hz
        rise = times_s / (0.6 * self._earliest_s)
        fall = (self._length_s - times_s) / (0.03 * self._length_s)
        taper = np.sin(np.pi / 2 * np.clip(np.minimum(rise, fall), 0, 1)) ** 2
        return Voices.of(records[..., : self._length] * taper, self._rate_hz)

    @cached_property
    def _voices(self) -> Voices:
        return self._voices_of(self._samples)

    @cached_property
    def _ridge(self) -> ridge.Ridge:
        linear = self._voices if self._linear is None else self._voices_of(self._linear)
        window_s = (self._earliest_s, self._latest_s)
        return ridge.track(self._voices, linear, self._centres_hz, window_s, self._length_s, self._criteria.min_snr)

    @cached_property
    def _is_used(self) -> Booleans:
        """Which voices are on the wave's ridge and have room for enough cycles; none if those are too few."""
        cycles = self._ridge.time_s * self._ridge.centre_hz
        is_used = self._ridge.is_joined & (cycles >= min(_FEWEST_CYCLES, self._criteria.min_wavelengths))
        return np.asarray(is_used & (is_used.sum() >= _FEWEST_VOICES))

    @cached_property
    def _filter(self) -> MatchedFilter:
        return MatchedFilter(self._voices, self._ridge, self._is_used)

    def _at_every_voice(self, at_used_voices: Floats) -> Floats:
        values = np.full(len(self._centres_hz), np.nan)
        values[self._is_used] = at_used_voices
        return values

    def _at_period(self, period_s: float, at_every_voice: Floats) -> float:
        return float(np.interp(-np.log(period_s), np.log(self._centres_hz), at_every_voice, np.nan, np.nan))

    def _wavelengths(self, reference: ReferenceCurve | None) -> Floats:
        """
        Count the wavelengths between the stations, at every voice.

        The phase is not followed across weak voices, so each unbroken run is settled by itself.
        """
        group_s = self._at_every_voice(self._filter.delays.group_s)
        cycles = self._at_every_voice(self._filter.delays.cycles)
        errors_s = self._at_every_voice(self._filter.blur.group_s)
        wavelengths = np.full(len(self._centres_hz), np.nan)
        for start, stop in true_spans(np.isfinite(group_s)):
            if stop - start < _FEWEST_VOICES:
                continue
            run = slice(start, stop)
            periods_s = 1 / self._centres_hz[run]
            added = whole_cycles(periods_s, cycles[run], group_s[run], errors_s[run], self._distance_km, reference)
            if added is not None:
                wavelengths[run] = cycles[run] + added
        return wavelengths

    def curve(self, periods_s: list[float], reference: ReferenceCurve | None = None) -> list[Point]:
        """Measure group and phase velocity at each period. `reference` helps to settle the phase's whole cycles."""
        if not len(self._centres_hz):
            lags = f"lags to {self._length_s:.3g} s at {self._rate_hz:g} Hz"
            reason = f"{lags} hold no wave over {self._distance_km:.4g} km"
            return [Point(period_s, "short_lags", reason) for period_s in periods_s]
        times = self._times(periods_s, reference)
        return [self._point(period_s, at, reference is not None) for period_s, at in zip(periods_s, times, strict=True)]

    def _times(self, periods_s: list[float], reference: ReferenceCurve | None) -> list[_Times]:
        """Interpolate the voices' travel times at each period."""
        if not self._is_used.any():
            return [_Times(np.nan, np.nan, np.nan, np.nan, np.nan) for _ in periods_s]
        group_s = self._at_every_voice(self._filter.delays.group_s)
        first_s = self._at_every_voice(self._filter.first_times_s)
        phase_s = self._wavelengths(reference) / self._centres_hz
        group_blur_s = self._at_every_voice(self._filter.blur.group_s)
        phase_blur_s = self._at_every_voice(self._filter.blur.phase_s)
        columns = (group_s, first_s, phase_s, group_blur_s, phase_blur_s)
        return [_Times._make(self._at_period(period_s, column) for column in columns) for period_s in periods_s]

    def _point(self, period_s: float, times: _Times, has_reference: bool) -> Point:
        """Turn the travel times into velocities, as far as they meet the criteria."""
        criteria = self._criteria
        low_hz, high_hz = criteria.band_hz
        high_hz = min(high_hz, self._rate_hz / SAMPLES_A_PERIOD)
        if not low_hz / 1.001 <= 1 / period_s <= high_hz * 1.001:
            periods = f"{1 / high_hz:.3g} to {1 / low_hz:.3g} s" if low_hz else f"nothing under {1 / high_hz:.3g} s"
            return Point(period_s, "out_of_band", f"the correlation holds {periods}")

        snr = self._at_period(period_s, self._ridge.snr)
        picked_s = self._at_period(period_s, self._ridge.time_s)
        wavelengths = self._phase_time_s(period_s, times, picked_s) / period_s
        point = Point(period_s, snr=snr if snr > 0 else None)
        if not (times.group_s > 0 and snr >= criteria.min_snr and wavelengths >= criteria.min_wavelengths):
            status, reason = self._why_not(period_s, wavelengths, picked_s, snr)
            return point._replace(status=status, reason=reason)
        if times.group_blur_s > _MOST_BLUR * times.group_s:
            percent = 100 * times.group_blur_s / times.group_s
            reason = f"narrow and wide filters differ by {percent:.0f} %, as where two waves meet"
            return point._replace(status="unstable", reason=reason)

        # Noise moves the envelope's peak by about its width, and the phase by a radian, over the ratio.
        group_error_s = math.hypot(period_s / snr, times.group_blur_s)
        point = point._replace(
            group_km_s=self._distance_km / times.group_s,
            group_error_km_s=self._distance_km / times.group_s**2 * group_error_s,
            s_transform_km_s=self._distance_km / times.first_s,
            wavelengths=wavelengths,
        )
        if not times.phase_s > 0:
            hint = ", even by the reference; longer periods would tell" if has_reference else "; give a reference curve"
            return point._replace(status="ambiguous_cycle", reason=f"the phase fits two velocities alike{hint}")
        phase_km_s = self._distance_km / times.phase_s
        phase_error_s = math.hypot(period_s / (2 * np.pi * snr), times.phase_blur_s)
        return point._replace(phase_km_s=phase_km_s, phase_error_km_s=phase_km_s * phase_error_s / times.phase_s)

    def _phase_time_s(self, period_s: float, times: _Times, picked_s: float) -> float:
        """Return the measured phase time, or else a guess at it from the best group time there is."""
        if times.phase_s > 0:
            return times.phase_s
        for group_s in (times.group_s, picked_s, self._slowest_heard_s(period_s)):
            if group_s > 0:
                return group_s / _USUAL_EXCESS
        return np.inf

    def _slowest_heard_s(self, period_s: float) -> float:
        """Bound the travel time at a period that was not measured."""
        centres_hz = self._filter.centres_hz
        if len(centres_hz) and 1 / period_s < centres_hz[0]:  # a longer wave than any that was measured is no slower
            return float(self._filter.first_times_s[0])
        return self._latest_s

    def _why_not(self, period_s: float, wavelengths: float, picked_s: float, snr: float) -> tuple[str, str]:
        """Return the status and the reason of a period that has no group velocity."""
        criteria = self._criteria
        if wavelengths < criteria.min_wavelengths:
            shown = np.floor(wavelengths * 10) / 10
            return "too_close", f"about {shown:g} wavelengths between the stations, under {criteria.min_wavelengths:g}"
        if not picked_s > 0:
            slowest = self._distance_km / self._latest_s
            return "no_arrival", f"no maximum between {slowest:.2g} and {criteria.velocity_km_s[1]:g} km/s"
        if np.isnan(snr):
            return "short_lags", f"the lags end at {self._length_s:.4g} s, too soon after the wave to measure the noise"
        if snr < criteria.min_snr:
            return "low_snr", f"signal-to-noise is {np.floor(snr * 10) / 10:g}, under {criteria.min_snr:g}"
        if np.interp(1 / period_s, self._centres_hz, self._ridge.has_signal) < 1:
            return "out_of_band", "the correlation has no energy of its own at this period"
        return "off_ridge", "its maximum does not join the main wave's curve"

    def repeats(self, records: Floats, points: list[Point]) -> tuple[Floats, Floats]:
        """
        Measure the same wave's group and phase velocity in other stacks, each as (record, point).

        They are NaN where there is none.
        """
        group_km_s = np.full((len(records), len(points)), np.nan)
        phase_km_s = np.full((len(records), len(points)), np.nan)
        measured = [number for number, point in enumerate(points) if point.group_km_s]
        if not measured:
            return group_km_s, phase_km_s
        at_hz = np.array([1 / points[number].period_s for number in measured])
        voices = self._voices_of(np.vstack([self._samples, records]))  # the first row is this stack's
        times_s, cycles = self._filter.compress(voices, self._filter.delays.filter_s, at_hz)
        phase_s = np.array([self._distance_km / (points[number].phase_km_s or np.nan) for number in measured])
        # Each other stack is taken to lie within half a cycle of this one.
        wavelengths = phase_s * at_hz + (cycles[1:] - cycles[0] + 0.5) % 1 - 0.5
        group_km_s[:, measured] = self._distance_km / times_s[1:]
        phase_km_s[:, measured] = self._distance_km * at_hz / wavelengths
        return group_km_s, phase_km_s

    def picture(self, periods_s: Floats, velocities_km_s: Floats) -> Floats:
        """Return the S-transform's amplitude as (period, velocity), scaled to 1 at each period."""
        times_s = self._distance_km / velocities_km_s
        rows = np.array([np.interp(times_s, *self._voices.envelope(1 / period_s)) for period_s in periods_s])
        rows[:, times_s > self._length_s] = 0
        return np.asarray(rows / (rows.max(axis=1, keepdims=True) + 1e-300))
