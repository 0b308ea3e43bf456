"""From one sensor's motion to an autocorrelation for each wavefield and band, or the reason why there is none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from codawatch.config.products.images import Image, band_name, image_rate_hz, lag_samples
from codawatch.earthquakes.motion import Component, Motion
from codawatch.earthquakes.queries.event_records import Measured
from codawatch.earthquakes.selection import Ray, Site, UnusableError, require_alone
from codawatch.formats.catalogs import Event
from codawatch.products.images.selection import LEAD_S, window_of
from codawatch.science.arrays import Floats
from codawatch.science.imaging import deconvolution, quality
from codawatch.science.imaging.autocorrelation import autocorrelate, per_unit_flux
from codawatch.science.imaging.wavefields import p_and_sv
from codawatch.science.signal.velocity_model import VelocityModel

BEFORE_S = 80.0  # for the noise, and the reach of the pick
AFTER_S = quality.PICK_REACH_S
SHORTEST_WINDOW_S = 15.0
NOISE_S = 60.0
SHORTEST_NOISE_S = 10.0
DIRECTIONS = {"Z": "Z", "R": "R", "P": "ZR", "SH": "T"}  # of motion, that each wavefield is made from
_BURST_RATES_HZ = (5.0, 10.0, 20.0)  # the highest that the data has is used, to see the bursts of local events


class _Window(NamedTuple):
    signal: Floats  # from a little before the onset to the end of the coda
    noise: Floats  # what comes before that
    pick_s: float | None  # after the predicted onset
    native_rate_hz: float  # as it was recorded


def refused(image: Image, why: UnusableError, wavefields: Sequence[str] = ()) -> list[Measured]:
    """Return the same refusal for each band of these wavefields, or of all that the image has."""
    refusals = []
    for wavefield in wavefields or image.wavefields:
        refusals += [Measured(wavefield, band_name(band), why.status, why.reason) for band in image.frequency_hz]
    return refusals


@dataclass(frozen=True)
class Measurer:
    """Cuts, checks and autocorrelates the waves of one event at one station."""

    image: Image
    model: VelocityModel
    site: Site
    ray: Ray | None  # None if nothing is known of the event
    event: Event | None = None  # given if it is to be checked against `others`
    others: Sequence[Event] = ()
    checks_quality: bool = True

    def needed(self, origin: float) -> dict[str, tuple[float, float]]:
        """Return the start and end of the data to read, for each wavefield that the catalogue does not rule out."""
        spans: dict[str, tuple[float, float]] = {}
        for wavefield in self.image.wavefields:
            try:
                onset, length_s = self._timing(wavefield, origin)
            except UnusableError:
                continue
            spans[wavefield] = onset - BEFORE_S, onset + length_s + AFTER_S
        return spans

    def _timing(self, wavefield: str, origin: float) -> tuple[float, float]:
        """The time of the predicted onset, and the seconds of coda to use."""
        if self.ray is None:  # then `origin` is the onset itself
            return origin, self.image.window_s
        onset_s, length_s = window_of(self.image, wavefield, self.ray)
        if length_s < min(SHORTEST_WINDOW_S, self.image.window_s):
            raise UnusableError("too_short", f"its S wave comes {length_s + LEAD_S:.0f} s after P")
        if self.event:
            require_alone(self.event, self.others, self.site, origin + onset_s, origin + onset_s + length_s)
        return origin + onset_s, length_s

    def measure(self, components: Mapping[str, Component], origin: float | None) -> list[Measured]:
        """
        Return an autocorrelation, or the reason why there is none, for each wavefield and band.

        With no `origin`, the records are taken to be cut to the window already.
        """
        rate_hz = self._working_rate_hz(components)
        motions: dict[float, Motion] = {}  # by onset, since the wavefields of one wave share it
        measurements: list[Measured] = []
        for wavefield in self.image.wavefields:
            try:
                if origin is None:
                    start, length_s = _span_of(components)
                    window = self._whole(Motion(components, start, length_s, rate_hz), wavefield, length_s)
                else:
                    onset, length_s = self._timing(wavefield, origin)
                    if onset not in motions:
                        motions[onset] = Motion(components, onset - BEFORE_S, BEFORE_S + length_s + AFTER_S, rate_hz)
                    window = self._from_onset(motions[onset], wavefield, length_s)
            except UnusableError as why:
                measurements += refused(self.image, why, [wavefield])
            else:
                measurements += [self._in_band(window, wavefield, band, rate_hz) for band in self.image.frequency_hz]
        return measurements

    def _working_rate_hz(self, components: Mapping[str, Component]) -> float:
        recorded_hz: list[float] = []
        for component in components.values():
            recorded_hz += [record.rate_hz for record in component.records]
        native_hz = min(recorded_hz, default=0)
        for_bands = [image_rate_hz(self.image, band) for band in self.image.frequency_hz]
        for_bursts = [rate_hz for rate_hz in _BURST_RATES_HZ if rate_hz <= native_hz]
        return max(*for_bands, _BURST_RATES_HZ[0], *for_bursts)

    def _slowness(self, wavefield: str) -> float:
        """The ray parameter in s/km. With no ray, the wave is taken to come from straight below."""
        if self.ray is None:
            return 0.0
        arrivals = self.ray.arrivals
        if wavefield == "SH" and arrivals.sh:
            return arrivals.sh.ray_parameter_s_km
        return arrivals.p.ray_parameter_s_km

    def _wave(self, motion: Motion, wavefield: str) -> Floats:
        back_azimuth = self.ray.back_azimuth_degrees if self.ray else None
        if wavefield != "P":
            return motion.towards(DIRECTIONS[wavefield], back_azimuth)
        vertical = motion.towards("Z", back_azimuth)
        radial = motion.towards("R", back_azimuth)
        vp_km_s, vs_km_s = self.model.at_surface(self.site.elevation_m)
        p_wave, _ = p_and_sv(vertical, radial, self._slowness(wavefield), vp_km_s, vs_km_s)
        return p_wave

    def _whole(self, motion: Motion, wavefield: str, length_s: float) -> _Window:
        """The window of a record that has been cut already, and so has neither a pick nor noise."""
        letters = _letters_of(motion, wavefield)
        start, stop = motion.unbroken(letters, min(1, length_s / 2), length_s)
        if stop - start < LEAD_S * motion.rate_hz:
            raise UnusableError("too_short", f"it is {(stop - start) / motion.rate_hz:.1f} s long")
        return _Window(self._wave(motion, wavefield)[start:stop], np.zeros(0), None, motion.native_rate_hz(letters))

    def _from_onset(self, motion: Motion, wavefield: str, length_s: float) -> _Window:
        """The window from the picked onset, or from the predicted one if none is clear."""
        letters = _letters_of(motion, wavefield)
        rate_hz = motion.rate_hz
        start, stop = motion.unbroken(letters, BEFORE_S, BEFORE_S + length_s)
        wave = self._wave(motion, wavefield)[start:stop]
        expected = round(BEFORE_S * rate_hz) - start
        picked = quality.pick_onset(wave, rate_hz, expected)
        onset = expected if picked is None else picked
        coda = wave[onset : onset + round(length_s * rate_hz)]
        first = max(onset - round(LEAD_S * rate_hz), 0)
        if len(coda) < min(SHORTEST_WINDOW_S, length_s) * rate_hz - 1:
            raise UnusableError("too_short", f"the data ends {len(coda) / rate_hz:.0f} s after the onset")
        if self.checks_quality and (burst_s := quality.local_burst_s(coda, rate_hz)) is not None:
            raise UnusableError("local_event", f"a burst of high frequencies comes {burst_s:.0f} s after the onset")
        noise = wave[max(first - round(NOISE_S * rate_hz), 0) : first]
        pick_s = None if picked is None else round((picked - expected) / rate_hz, 2)
        return _Window(wave[first : onset + len(coda)], noise, pick_s, motion.native_rate_hz(letters))

    def _in_band(self, window: _Window, wavefield: str, band: tuple[float, float], rate_hz: float) -> Measured:
        """The window's autocorrelation in one band, unless its sampling rate or its noise rules that out."""
        measured = Measured(
            wavefield=wavefield,
            band=band_name(band),
            status="ok",
            reason="",
            ray_parameter_s_km=self._slowness(wavefield),
            pick_s=window.pick_s,
            window_s=len(window.signal) / rate_hz,
        )
        _, high_hz = band
        if high_hz > window.native_rate_hz / 2:
            reason = f"{window.native_rate_hz:g} samples a second cannot hold {high_hz:g} Hz"
            return measured._replace(status="low_rate", reason=reason)
        if len(window.noise) >= SHORTEST_NOISE_S * rate_hz:
            onset = window.signal[: round((LEAD_S + NOISE_S) * rate_hz)]
            measured = measured._replace(snr=round(quality.spectral_ratio(onset, window.noise, rate_hz, band), 2))
        min_snr = self.image.min_snr
        if self.checks_quality and measured.snr is None and min_snr:
            reason = "there is too little data before the onset to measure the noise"
            return measured._replace(status="gap", reason=reason)
        if self.checks_quality and (measured.snr or 0) < min_snr:
            return measured._replace(status="low_snr", reason=f"its spectral ratio is under min_snr = {min_snr:g}")
        return measured._replace(samples=self._autocorrelation(window.signal, rate_hz, band, wavefield))

    def _autocorrelation(self, signal: Floats, rate_hz: float, band: tuple[float, float], wavefield: str) -> Floats:
        image = self.image
        kept_hz = image_rate_hz(self.image, band)
        # The band holds nothing near the lower rate's Nyquist frequency.
        correlation = autocorrelate(signal, rate_hz, band, image.whiten_hz)[:: round(rate_hz / kept_hz)]
        correlation = correlation[: lag_samples(image, wavefield, band)]
        if image.deconvolve:
            vp_km_s, vs_km_s = self.model.at_surface(self.site.elevation_m)
            surface_km_s = vs_km_s if wavefield == "SH" else vp_km_s
            correlation = per_unit_flux(correlation, self._slowness(wavefield), surface_km_s)
            correlation = deconvolution.muted(deconvolution.without_source(correlation, kept_hz, band), kept_hz, band)
            correlation = deconvolution.without_multiples(correlation, kept_hz)
        return correlation.astype(np.float32)


def _span_of(components: Mapping[str, Component]) -> tuple[float, float]:
    """The time by which all components have begun, and the seconds from then until the last one ends."""
    starts_ns = [min(record.start_ns for record in component.records) for component in components.values()]
    ends_ns = [max(record.end_ns for record in component.records) for component in components.values()]
    start = max(starts_ns) / 1e9
    return start, max(ends_ns) / 1e9 - start


def _letters_of(motion: Motion, wavefield: str) -> str:
    """The last letters of the channels that a wavefield is made from."""
    return "".join(motion.letters_for(direction) for direction in DIRECTIONS[wavefield])
