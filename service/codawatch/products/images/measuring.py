"""From one sensor's motion to an autocorrelation for each wavefield and band, or the reason why there is none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from codawatch.config.images import Image, band_name, image_rate_hz, lag_samples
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
DIRECTIONS = {"Z": "Z", "R": "R", "P": "ZR", "SH": "T"}
_BURST_RATES_HZ = (5.0, 10.0, 20.0)


class _Window(NamedTuple):
    signal: Floats
    noise: Floats
    pick_s: float | None  # after the predicted onset
    native_rate_hz: float


def refused(image: Image, why: UnusableError, wavefields: Sequence[str] = ()) -> list[Measured]:
    names = [band_name(band) for band in image.frequency_hz]
    return [Measured(field, name, why.status, why.reason) for field in wavefields or image.wavefields for name in names]


@dataclass(frozen=True)
class Measurer:
    """For one event at one station."""

    image: Image
    model: VelocityModel
    site: Site
    ray: Ray | None  # None if nothing is known of the event
    event: Event | None = None  # given if it is to be checked against `others`
    others: Sequence[Event] = ()
    checks_quality: bool = True

    def needed(self, origin: float) -> dict[str, tuple[float, float]]:
        """The times to read, for each wavefield that the catalogue leaves in."""
        found: dict[str, tuple[float, float]] = {}
        for wavefield in self.image.wavefields:
            try:
                onset, length_s = self._timing(wavefield, origin)
            except UnusableError:
                continue
            found[wavefield] = onset - BEFORE_S, onset + length_s + AFTER_S
        return found

    def _timing(self, wavefield: str, origin: float) -> tuple[float, float]:
        if self.ray is None:  # then `origin` is the onset itself
            return origin, self.image.window_s
        onset_s, length_s = window_of(self.image, wavefield, self.ray)
        if length_s < min(SHORTEST_WINDOW_S, self.image.window_s):
            raise UnusableError("too_short", f"its S wave comes {length_s + LEAD_S:.0f} s after P")
        if self.event:
            require_alone(self.event, self.others, self.site, origin + onset_s, origin + onset_s + length_s)
        return origin + onset_s, length_s

    def measure(self, components: Mapping[str, Component], origin: float | None) -> list[Measured]:
        """With no `origin`, the records are taken to be cut to the window already."""
        records = [record for one in components.values() for record in one.records]
        native_hz = min((record.rate_hz for record in records), default=0)
        rates = [image_rate_hz(self.image, band) for band in self.image.frequency_hz]
        rate_hz = max(*rates, 5.0, *(rate for rate in _BURST_RATES_HZ if rate <= native_hz))
        motions: dict[float, Motion] = {}
        found: list[Measured] = []
        for wavefield in self.image.wavefields:
            try:
                if origin is None:
                    start = max(min(record.start_ns for record in one.records) for one in components.values()) / 1e9
                    length_s = max(record.end_ns for record in records) / 1e9 - start
                    window = self._whole(Motion(components, start, length_s, rate_hz), wavefield, length_s)
                else:
                    onset, length_s = self._timing(wavefield, origin)
                    if onset not in motions:
                        motions[onset] = Motion(components, onset - BEFORE_S, BEFORE_S + length_s + AFTER_S, rate_hz)
                    window = self._from_onset(motions[onset], wavefield, length_s)
            except UnusableError as why:
                found += refused(self.image, why, [wavefield])
            else:
                found += self._correlated(window, wavefield, rate_hz)
        return found

    def _slowness(self, wavefield: str) -> float:
        if self.ray is None:
            return 0.0
        p, _, sh = self.ray.arrivals
        return (sh if wavefield == "SH" and sh else p).ray_parameter_s_km

    def _wave(self, motion: Motion, wavefield: str) -> Floats:
        back_azimuth = self.ray.back_azimuth_degrees if self.ray else None
        first, *radial = (motion.towards(direction, back_azimuth) for direction in DIRECTIONS[wavefield])
        if not radial:
            return first
        return p_and_sv(first, radial[0], self._slowness(wavefield), *self.model.at_surface(self.site.elevation_m))[0]

    def _whole(self, motion: Motion, wavefield: str, length_s: float) -> _Window:
        letters = "".join(map(motion.letters_for, DIRECTIONS[wavefield]))
        start, stop = motion.unbroken(letters, min(1, length_s / 2), length_s)
        if stop - start < LEAD_S * motion.rate_hz:
            raise UnusableError("too_short", f"it is {(stop - start) / motion.rate_hz:.1f} s long")
        return _Window(self._wave(motion, wavefield)[start:stop], np.zeros(0), None, motion.native_rate_hz(letters))

    def _from_onset(self, motion: Motion, wavefield: str, length_s: float) -> _Window:
        letters = "".join(map(motion.letters_for, DIRECTIONS[wavefield]))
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

    def _correlated(self, window: _Window, wavefield: str, rate_hz: float) -> Iterator[Measured]:
        image = self.image
        slowness = self._slowness(wavefield)
        for band in image.frequency_hz:
            row = Measured(wavefield, band_name(band), "ok", "", slowness, window.pick_s, len(window.signal) / rate_hz)
            if band[1] > window.native_rate_hz / 2:
                reason = f"{window.native_rate_hz:g} samples a second cannot hold {band[1]:g} Hz"
                yield row._replace(status="low_rate", reason=reason)
                continue
            if len(window.noise) >= SHORTEST_NOISE_S * rate_hz:
                onset = window.signal[: round((LEAD_S + NOISE_S) * rate_hz)]
                row = row._replace(snr=round(quality.spectral_ratio(onset, window.noise, rate_hz, band), 2))
            if self.checks_quality and row.snr is None and image.min_snr:
                yield row._replace(
                    status="gap", reason="there is too little data before the onset to measure the noise"
                )
            elif self.checks_quality and (row.snr or 0) < image.min_snr:
                yield row._replace(status="low_snr", reason=f"its spectral ratio is under min_snr = {image.min_snr:g}")
            else:
                yield row._replace(samples=self._autocorrelation(window.signal, rate_hz, band, wavefield))

    def _autocorrelation(self, signal: Floats, rate_hz: float, band: tuple[float, float], wavefield: str) -> Floats:
        image = self.image
        kept_hz = image_rate_hz(self.image, band)
        # The band holds nothing near the lower rate's Nyquist frequency.
        correlation = autocorrelate(signal, rate_hz, band, image.whiten_hz)[:: round(rate_hz / kept_hz)]
        correlation = correlation[: lag_samples(image, wavefield, band)]
        if image.deconvolve:
            surface_km_s = self.model.at_surface(self.site.elevation_m)[wavefield == "SH"]
            correlation = per_unit_flux(correlation, self._slowness(wavefield), surface_km_s)
            correlation = deconvolution.muted(deconvolution.without_source(correlation, kept_hz, band), kept_hz, band)
            correlation = deconvolution.without_multiples(correlation, kept_hz)
        return correlation.astype(np.float32)
