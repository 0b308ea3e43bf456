"""Rayleigh group and phase velocity from the correlation of two vertical records."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from codawatch.science.arrays import Booleans, Floats, true_spans
from codawatch.science.signal.filters import Interpolator
from codawatch.science.structure import ridge
from codawatch.science.structure.cycles import ReferenceCurve, whole_cycles
from codawatch.science.structure.voices import Voices, nearest_peak

Side = Literal["symmetric", "positive", "negative"]
SAMPLES_A_PERIOD = 2.4
_MOST_CYCLES = 300  # on the way between the stations, at the slowest velocity
_FEWEST_CYCLES = 1.5  # nearer than this, a wave cannot be told from its mirror image at negative lag
_FEWEST_VOICES = 4
_REFINEMENTS = 2
# Wide filters shut out more of what comes before and after the pulse; a longer path has room for narrower ones.
_ALPHA_A_CYCLE = 2.0
_ALPHAS = (12.0, 60.0)
_NARROWER = 4.0  # what such filters find differently is blur or interference, and goes into the error
_MOST_BLUR = 0.07  # of the group time
_SMOOTHING = 0.1  # of log frequency
_WATER_LEVEL = 0.1
_USUAL_EXCESS = 1.1  # of phase over group velocity, to count wavelengths where the phase is unknown


@dataclass(frozen=True)
class Criteria:
    velocity_km_s: tuple[float, float] = (0.2, 5.0)
    min_wavelengths: float = 3.0
    min_snr: float = 8.0
    band_hz: tuple[float, float] = (0.0, np.inf)  # that the correlation holds


class Point(NamedTuple):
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


def one_side(samples: Floats, first_lag_s: float, rate_hz: float, side: Side = "symmetric") -> Floats:
    """
    From zero lag outwards. The symmetric component is the mean of the two sides, or the only one.

    >>> one_side(np.array([4.0, 2, 1, 0, 0]), -2, 1).tolist()
    [1.0, 1.0, 2.0]
    """
    zero = -first_lag_s * rate_hz
    reaches = {1: int(len(samples) - 1 - zero + 1e-3), -1: int(zero + 1e-3)}
    signs = {"positive": [1], "negative": [-1]}.get(side) or [
        s for s in reaches if 2 * reaches[s] >= max(reaches.values())
    ]
    places = zero + np.outer(signs, np.arange(max(min(reaches[sign] for sign in signs), -1) + 1))
    is_on_samples = abs(zero - round(zero)) < 1e-3
    values = samples.take(np.rint(places).astype(int), mode="clip") if is_on_samples else Interpolator(samples)(places)
    return np.asarray(np.where(places > -0.01, values, 0).mean(axis=0), float)


class Analysis:
    """
    Frequency-time analysis (Levshin and others 1989) of a correlation at lags from zero up.

    The ridge of the S-transform gives a first group time. Undoing that dispersion gathers the wave into one pulse,
    clear of its neighbours, and what is left of its delay and phase corrects the curve. The far field of a correlation
    is cos(2 pi f t - k r + pi / 4). The result does not depend on which periods are asked for.
    """

    def __init__(
        self, samples: Floats, rate_hz: float, distance_km: float, criteria: Criteria, linear: Floats | None = None
    ) -> None:
        """If `samples` is a phase-weighted stack, which hides its noise, that is measured on the `linear` one."""
        self._rate_hz = rate_hz
        self._distance_km = distance_km
        self._criteria = criteria
        slowest_s, fastest_s = (distance_km / speed for speed in criteria.velocity_km_s)
        self._length = min(len(samples), int(12 * slowest_s * rate_hz) + 64)
        self._length_s = (self._length - 1) / rate_hz
        self._window_s = fastest_s, min(slowest_s, self._length_s)
        low_hz = max(criteria.band_hz[0] / 1.3, 0.7 / self._window_s[1] if self._length > 16 else np.inf)
        high_hz = min(criteria.band_hz[1] * 1.3, rate_hz / SAMPLES_A_PERIOD * 1.05, _MOST_CYCLES / fastest_s)
        is_possible = 1.1 * fastest_s < self._window_s[1] and 1.3 * low_hz < high_hz
        steps = np.arange(*np.ceil(np.log([low_hz, high_hz]) / ridge.STEP)) if is_possible else np.zeros(0)
        self._centres_hz = np.exp(ridge.STEP * steps)
        self._samples = samples
        self._linear = linear

    def _voices_of(self, records: Floats) -> Voices:
        """What lies at zero lag is no wave between the stations."""
        times_s = np.arange(self._length) / self._rate_hz
        ramps = np.minimum(times_s / (0.6 * self._window_s[0]), (self._length_s - times_s) / (0.03 * self._length_s))
        return Voices.of(records[..., : self._length] * np.sin(np.pi / 2 * np.clip(ramps, 0, 1)) ** 2, self._rate_hz)

    @cached_property
    def _voices(self) -> Voices:
        return self._voices_of(self._samples)

    @cached_property
    def _ridge(self) -> ridge.Ridge:
        linear = self._voices if self._linear is None else self._voices_of(self._linear)
        return ridge.track(
            self._voices, linear, self._centres_hz, self._window_s, self._length_s, self._criteria.min_snr
        )

    @cached_property
    def _is_used(self) -> Booleans:
        found = self._ridge
        is_used = found.is_joined & (
            found.time_s * found.centre_hz >= min(_FEWEST_CYCLES, self._criteria.min_wavelengths)
        )
        return np.asarray(is_used & (is_used.sum() >= _FEWEST_VOICES))

    @cached_property
    def _first_times_s(self) -> Floats:
        """At the used voices' centres."""
        heard_hz = self._ridge.frequency_hz[self._is_used]
        times_s = self._ridge.time_s[self._is_used]
        order = np.argsort(heard_hz)
        return np.asarray(np.interp(self._centres_hz[self._is_used], heard_hz[order], times_s[order]))

    def _level(self, frequencies_hz: Floats) -> Floats:
        """The wave's spectrum. Dividing by it keeps each filter centred where it is meant to be."""
        centres_hz = self._centres_hz[self._is_used]
        level = _smoothed(centres_hz, self._ridge.amplitude[self._is_used] / centres_hz)
        return np.asarray(np.interp(frequencies_hz, centres_hz, np.maximum(level / level.max(), _WATER_LEVEL)))

    def _compressed(
        self, voices: Voices, times_s: Floats, at_hz: Floats, narrowing: float = 1
    ) -> tuple[Floats, Floats]:
        """The group times and the cycles of phase delay at `at_hz`, with a row for each record, given rough times."""
        every_hz = voices.frequencies_hz
        delays_s = np.interp(every_hz, self._centres_hz[self._is_used], times_s)
        undone = (np.cumsum(delays_s) - (delays_s + delays_s[0]) / 2) * every_hz[1]
        gathered = voices.spectra * np.exp(2j * np.pi * undone) / self._level(every_hz)
        groups = []
        cycles = []
        for centre in at_hz:
            delay_s = np.interp(centre, every_hz, delays_s)
            alpha = narrowing * float(np.clip(_ALPHA_A_CYCLE * delay_s * centre, *_ALPHAS))
            pulse = voices.with_spectra(gathered, alpha)
            axis_s, envelopes = pulse.envelope(centre)
            late_s = np.array(
                [nearest_peak(axis_s, one, 0, 0.4 * alpha**0.5 / centre) for one in np.atleast_2d(envelopes)]
            )
            value, _ = pulse.at(centre, np.nan_to_num(late_s))
            left = -np.angle(value * np.exp(-2j * np.pi * centre * late_s)) / (2 * np.pi)
            groups.append(delay_s + late_s)
            cycles.append(np.interp(centre, every_hz, undone) + left + 1 / 8)
        return np.array(groups).T, np.array(cycles).T

    @cached_property
    def _matched(self) -> tuple[Floats, Floats, Floats]:
        """At the used voices: the filter's group times, the measured ones, and the cycles but for a whole number."""
        centres_hz = self._centres_hz[self._is_used]
        times_s = self._first_times_s
        for _ in range(_REFINEMENTS):
            filter_s = _smoothed(centres_hz, times_s)
            (times_s,), (cycles,) = self._compressed(self._voices, filter_s, centres_hz)
            is_lost = np.isnan(times_s)
            times_s = np.where(times_s > 0, times_s, filter_s)
        trend = np.r_[0, np.cumsum(np.diff(centres_hz) * (filter_s[1:] + filter_s[:-1]) / 2)]
        cycles[~is_lost] = np.unwrap((cycles - trend)[~is_lost], period=1) + trend[~is_lost]
        return filter_s, np.where(is_lost, np.nan, times_s), cycles

    @cached_property
    def _blur(self) -> Floats:
        """At the used voices, in seconds of group time and of phase time: the rms over each one's neighbours."""
        centres_hz = self._centres_hz[self._is_used]
        filter_s, times_s, cycles = self._matched
        (other_s,), (other_cycles,) = self._compressed(self._voices, filter_s, centres_hz, _NARROWER)
        misses = np.nan_to_num([(other_s - times_s) * centres_hz, (other_cycles - cycles + 0.5) % 1 - 0.5], nan=1)
        weights = np.exp(-((np.log(centres_hz / centres_hz[:, None]) / _SMOOTHING) ** 2) / 2)
        return np.asarray(np.sqrt((misses / centres_hz) ** 2 @ weights / weights.sum(axis=0)))

    def _wavelengths(self, reference: ReferenceCurve | None) -> Floats:
        """At every voice. The phase is not followed across weak voices, so each unbroken run is settled by itself."""
        times_s, errors_s, cycles, found = np.full((4, len(self._centres_hz)), np.nan)
        _, times_s[self._is_used], cycles[self._is_used] = self._matched
        errors_s[self._is_used] = self._blur[0]
        for run in (slice(*span) for span in true_spans(np.isfinite(times_s)) if span[1] - span[0] >= _FEWEST_VOICES):
            added = whole_cycles(
                1 / self._centres_hz[run], cycles[run], times_s[run], errors_s[run], self._distance_km, reference
            )
            found[run] = np.nan if added is None else cycles[run] + added
        return np.asarray(found)

    def curve(self, periods_s: list[float], reference: ReferenceCurve | None = None) -> list[Point]:
        if not len(self._centres_hz):
            reason = (
                f"lags to {self._length_s:.3g} s at {self._rate_hz:g} Hz hold no wave over {self._distance_km:.4g} km"
            )
            return [Point(period_s, "short_lags", reason) for period_s in periods_s]
        columns = np.full((5, len(self._centres_hz)), np.nan)
        if self._is_used.any():
            columns[0, self._is_used] = self._matched[1]
            columns[1, self._is_used] = self._first_times_s
            columns[2] = self._wavelengths(reference) / self._centres_hz
            columns[3:, self._is_used] = self._blur
        return [self._point(period_s, columns, reference is not None) for period_s in periods_s]

    def _point(self, period_s: float, columns: Floats, has_reference: bool) -> Point:
        criteria = self._criteria
        distance_km = self._distance_km
        found = self._ridge
        low_hz = criteria.band_hz[0]
        high_hz = min(criteria.band_hz[1], self._rate_hz / SAMPLES_A_PERIOD)
        if not low_hz / 1.001 <= 1 / period_s <= high_hz * 1.001:
            held = f"{1 / high_hz:.3g} to {1 / low_hz:.3g} s" if low_hz else f"nothing under {1 / high_hz:.3g} s"
            return Point(period_s, "out_of_band", f"the correlation holds {held}")
        group_s, first_s, phase_s, group_blur_s, phase_blur_s, snr, picked_s = (
            float(np.interp(-np.log(period_s), np.log(self._centres_hz), column, np.nan, np.nan))
            for column in (*columns, found.snr, found.time_s)
        )
        rough_s = next((one for one in (group_s, picked_s, self._slowest_heard_s(period_s)) if one > 0), np.inf)
        wavelengths = (phase_s if phase_s > 0 else rough_s / _USUAL_EXCESS) / period_s
        point = Point(period_s, snr=snr if snr > 0 else None)
        if not (group_s > 0 and snr >= criteria.min_snr and wavelengths >= criteria.min_wavelengths):
            status, reason = self._why_not(period_s, wavelengths, picked_s, snr)
            return point._replace(status=status, reason=reason)
        if group_blur_s > _MOST_BLUR * group_s:
            reason = f"narrow and wide filters differ by {100 * group_blur_s / group_s:.0f} %, as where two waves meet"
            return point._replace(status="unstable", reason=reason)
        # Noise moves the envelope's peak by about its width, and the phase by a radian, over the ratio.
        point = point._replace(
            group_km_s=distance_km / group_s,
            group_error_km_s=distance_km / group_s**2 * math.hypot(period_s / snr, group_blur_s),
            s_transform_km_s=distance_km / first_s,
            wavelengths=wavelengths,
        )
        if not phase_s > 0:
            reason = "the phase fits two velocities alike"
            reason += (
                ", even by the reference; longer periods would tell" if has_reference else "; give a reference curve"
            )
            return point._replace(status="ambiguous_cycle", reason=reason)
        phase_km_s = distance_km / phase_s
        error_s = math.hypot(period_s / (2 * np.pi * snr), phase_blur_s)
        return point._replace(phase_km_s=phase_km_s, phase_error_km_s=phase_km_s * error_s / phase_s)

    def _slowest_heard_s(self, period_s: float) -> float:
        """A bound on the travel time at a period longer than any that was measured."""
        centres_hz = self._centres_hz[self._is_used]
        return float(self._first_times_s[0]) if len(centres_hz) and 1 / period_s < centres_hz[0] else self._window_s[1]

    def _why_not(self, period_s: float, wavelengths: float, picked_s: float, snr: float) -> tuple[str, str]:
        criteria = self._criteria
        if wavelengths < criteria.min_wavelengths:
            shown = np.floor(wavelengths * 10) / 10
            return "too_close", f"about {shown:g} wavelengths between the stations, under {criteria.min_wavelengths:g}"
        if not picked_s > 0:
            slowest = self._distance_km / self._window_s[1]
            return "no_arrival", f"no maximum between {slowest:.2g} and {criteria.velocity_km_s[1]:g} km/s"
        if np.isnan(snr):
            return "short_lags", f"the lags end at {self._length_s:.4g} s, too soon after the wave to measure the noise"
        if snr < criteria.min_snr:
            return "low_snr", f"signal-to-noise is {np.floor(snr * 10) / 10:g}, under {criteria.min_snr:g}"
        if np.interp(1 / period_s, self._centres_hz, self._ridge.has_signal) < 1:
            return "out_of_band", "the correlation has no energy of its own at this period"
        return "off_ridge", "its maximum does not join the main wave's curve"

    def repeats(self, records: Floats, points: list[Point]) -> tuple[Floats, Floats]:
        """The same wave's group and phase velocity in other stacks, as (record, point). NaN where there is none."""
        group, phase = np.full((2, len(records), len(points)), np.nan)
        if measured := [n for n, point in enumerate(points) if point.group_km_s]:
            at_hz = np.array([1 / points[n].period_s for n in measured])
            voices = self._voices_of(np.vstack([self._samples, records]))
            times_s, cycles = self._compressed(voices, self._matched[0], at_hz)
            own = np.array([self._distance_km / (points[n].phase_km_s or np.nan) for n in measured]) * at_hz
            group[:, measured] = self._distance_km / times_s[1:]
            phase[:, measured] = self._distance_km * at_hz / (own + (cycles[1:] - cycles[0] + 0.5) % 1 - 0.5)
        return group, phase

    def picture(self, periods_s: Floats, velocities_km_s: Floats) -> Floats:
        """The S-transform's amplitude as (period, velocity), scaled to 1 at each period."""
        times_s = self._distance_km / velocities_km_s
        rows = np.array([np.interp(times_s, *self._voices.envelope(1 / period_s)) for period_s in periods_s])
        rows[:, times_s > self._length_s] = 0
        return np.asarray(rows / (rows.max(axis=1, keepdims=True) + 1e-300))


def _smoothed(frequencies_hz: Floats, values: Floats) -> Floats:
    """A line through each value's neighbours, in logarithms."""
    apart = np.log(frequencies_hz / frequencies_hz[:, None])
    weights = np.exp(-((apart / _SMOOTHING) ** 2) / 2)
    return np.exp([np.polyfit(x, np.log(values), 1, w=np.sqrt(w))[1] for x, w in zip(apart, weights, strict=True)])
