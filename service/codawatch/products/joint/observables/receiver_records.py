"""One earthquake's receiver function at each sensor, or the reason why there is none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from codawatch.config import Volcano
from codawatch.config.products.joint import Rayleigh, Receiver
from codawatch.digests import digest
from codawatch.earthquakes import selection
from codawatch.earthquakes.motion import Component, Motion
from codawatch.earthquakes.queries.event_records import EventRecord, Measured, RecordKey
from codawatch.earthquakes.selection import NEIGHBOUR_S, Ray, UnusableError
from codawatch.earthquakes.sensors import Sensor, WaveformParts
from codawatch.earthquakes.windows import Windows
from codawatch.formats.catalogs import Event
from codawatch.science.arrays import Floats
from codawatch.science.imaging import quality
from codawatch.science.joint.receiver_functions import deconvolve
from codawatch.science.signal.filters import taper_ends

RATE_HZ = 10.0
LAGS = np.arange(-50, 401)  # of a receiver function, in samples after the direct P wave
TIMES_S = LAGS / RATE_HZ

# Times before and after the predicted P wave.
_BEFORE_S = 80.0  # the data that is read begins so long before it, for the noise
_LEAD_S = 25.0  # the window that is deconvolved begins so long before it,
_CODA_S = 75.0  # and ends so long after it
_LEAST_LEAD_S = 20.0  # a record must reach at least so far to either side
_LEAST_CODA_S = 50.0
_SPARE_S = 5.0  # read beyond the coda
_EARLY_S = 5.0  # the signal of the signal-to-noise ratio begins so long before it,
_SIGNAL_S = 35.0  # and lasts so long

_TAPER_S = 5.0
_BAND_HZ = (0.02, 4.0)
_SNR_BAND_HZ = (0.1, 1.0)
_LARGEST = 1.5  # a radial so much larger than the vertical is a fault of the instrument


def is_within(settings: Receiver | Rayleigh, event: Event, sensors: Sequence[Sensor]) -> bool:
    """Tell whether an event is large enough, and within the range of distances from at least one sensor."""
    nearest, furthest = settings.distance_degrees
    is_large_enough = (event.magnitude or 0) >= settings.min_magnitude
    distances = (sensor.site.degrees_to(event) for sensor in sensors if sensor.site)
    return is_large_enough and any(nearest <= degrees <= furthest for degrees in distances)


class _PWave(NamedTuple):
    """The band-passed ground motion around a P wave."""

    radial: Floats
    vertical: Floats
    onset: int  # the index of the predicted arrival


@dataclass(frozen=True)
class ReceiverMethod:
    """The `EventMethod` that makes P receiver functions. A record's samples are the amplitudes at `TIMES_S`."""

    volcano: Volcano
    settings: Receiver
    label = "receiver functions"
    span_s = NEIGHBOUR_S

    @property
    def key(self) -> RecordKey:
        """The key of its records. It leaves out the settings that affect only the stack."""
        record_settings = self.settings.model_dump(exclude={"min_coherence", "sector_degrees"})
        return RecordKey(self.volcano.name, digest(self.label, record_settings, self.volcano.noise.remove_response))

    def is_candidate(self, event: Event, sensors: Sequence[Sensor]) -> bool:
        return is_within(self.settings, event, sensors)

    def assumed_at(self, sensor: Sensor) -> None:
        return None

    def windows(self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor]) -> Windows:
        """Return the time around P to read of each channel, except at sensors that cannot use this event."""
        windows = {}
        for sensor in sensors:
            try:
                ray = _undisturbed_ray(sensor, event, others)
            except UnusableError:
                continue
            onset = event.time + ray.arrivals.p.time_s
            for channel in sensor.epochs:
                windows[channel] = (onset - _BEFORE_S, onset + _CODA_S + _SPARE_S)
        return windows

    def records(
        self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor], parts: WaveformParts, notes: list[str]
    ) -> list[EventRecord]:
        """Return a record for each sensor, with its receiver function or the reason why there is none."""
        records = []
        windows = self.windows(event, others, sensors)
        for sensor in sensors:
            try:
                ray = _undisturbed_ray(sensor, event, others)
                components = sensor.components(windows, event.time, parts, notes)
                measured = self._measured(self._p_wave(components, event, ray), ray)
            except UnusableError as why:
                measured = Measured(wavefield="R", band="", status=why.status, reason=why.reason)
            records.append(sensor.record_of(event, measured))
        return records

    def _p_wave(self, components: Mapping[str, Component], event: Event, ray: Ray) -> _PWave:
        """Rotate and filter the unbroken data around P. Raises `UnusableError` if it is too short or too coarse."""
        start_time = event.time + ray.arrivals.p.time_s - _BEFORE_S
        motion = Motion(components, start_time, _BEFORE_S + _CODA_S + _SPARE_S, RATE_HZ)
        letters = motion.letters_for("Z") + motion.letters_for("R")
        start, stop = motion.unbroken(letters, _BEFORE_S, _BEFORE_S + _CODA_S)
        onset = _sample_count(_BEFORE_S) - start
        if onset < _sample_count(_LEAST_LEAD_S) or stop - start - onset < _sample_count(_LEAST_CODA_S):
            reason = f"it needs data from {_LEAST_LEAD_S:g} s before P to {_LEAST_CODA_S:g} s after"
            raise UnusableError("too_short", reason)
        native_hz = motion.native_rate_hz(letters)
        gauss = self.settings.gauss
        if native_hz < gauss:
            raise UnusableError("low_rate", f"{native_hz:g} samples a second are too few for gauss = {gauss:g}")
        radial = quality.band_passed(motion.towards("R", ray.back_azimuth_degrees)[start:stop], RATE_HZ, _BAND_HZ)
        vertical = quality.band_passed(motion.towards("Z", ray.back_azimuth_degrees)[start:stop], RATE_HZ, _BAND_HZ)
        return _PWave(radial, vertical, onset)

    def _measured(self, wave: _PWave, ray: Ray) -> Measured:
        """Make the receiver function of a P wave, and keep it if the wave is clear and the result is sound."""
        settings = self.settings
        snr = _snr(wave)
        slowness_s_km = ray.arrivals.p.ray_parameter_s_km
        measured = Measured(
            wavefield="R", band="", status="ok", reason="", ray_parameter_s_km=slowness_s_km, snr=round(snr, 2)
        )
        if snr < settings.min_snr:
            reason = f"its spectral ratio is under min_snr = {settings.min_snr:g}"
            return measured._replace(status="low_snr", reason=reason)

        radial = _tapered_window(wave.radial, wave.onset)
        vertical = _tapered_window(wave.vertical, wave.onset)
        samples, fit = deconvolve(
            radial, vertical, RATE_HZ, LAGS, settings.gauss, settings.method, settings.water_level
        )
        if not fit >= settings.min_fit:  # also if it is NaN
            percent = np.floor(100 * max(np.nan_to_num(fit), 0))
            reason = f"it explains {percent:.0f} % of the radial, under min_fit"
            return measured._replace(status="poor_fit", reason=reason)
        first_pulse = samples[(TIMES_S > -0.5) & (TIMES_S < 2)]
        if np.abs(samples).max() > _LARGEST or first_pulse.sum() <= 0:
            reason = "its first pulse is negative or too large; check gains and azimuths"
            return measured._replace(status="implausible", reason=reason)
        return measured._replace(samples=samples.astype(np.float32))


def _undisturbed_ray(sensor: Sensor, event: Event, others: Sequence[Event]) -> Ray:
    """Return the ray to a sensor. Raises `UnusableError` if there is none, or if another event disturbs its P wave."""
    site = sensor.required_site
    ray = selection.ray_to(site, event)
    onset = event.time + ray.arrivals.p.time_s
    selection.require_alone(event, others, site, onset - _LEAD_S, onset + _CODA_S)
    return ray


def _sample_count(duration_s: float) -> int:
    return round(duration_s * RATE_HZ)


def _snr(wave: _PWave) -> float:
    """Return the spectral ratio of the P wave on the vertical to all that comes before it."""
    first = wave.onset - _sample_count(_EARLY_S)
    signal = wave.vertical[first : first + _sample_count(_SIGNAL_S)]
    noise = wave.vertical[:first]
    return quality.spectral_ratio(signal, noise, RATE_HZ, _SNR_BAND_HZ)


def _tapered_window(trace: Floats, onset: int) -> Floats:
    """Cut out the part of a trace that is deconvolved, and taper its ends."""
    first = max(onset - _sample_count(_LEAD_S), 0)
    window = trace[first : onset + _sample_count(_CODA_S)].copy()
    taper_ends(window, _sample_count(_TAPER_S))
    return window
