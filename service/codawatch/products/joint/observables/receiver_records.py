"""One earthquake's receiver function at each sensor, or the reason why there is none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from codawatch.config import Volcano
from codawatch.config.joint import Receiver
from codawatch.digests import digest
from codawatch.earthquakes import selection
from codawatch.earthquakes.motion import Component, Motion
from codawatch.earthquakes.queries.event_records import EventRecord, Key, Measured
from codawatch.earthquakes.selection import NEIGHBOUR_S, Ray, UnusableError
from codawatch.earthquakes.sensors import Parts, Sensor
from codawatch.earthquakes.windows import Windows
from codawatch.formats.catalogs import Event
from codawatch.science.imaging import quality
from codawatch.science.signal.filters import taper_ends
from codawatch.science.structure.receiver_functions import deconvolve

RATE_HZ = 10.0
LAGS = np.arange(-50, 401)
TIMES_S = LAGS / RATE_HZ
_BEFORE_S, _LEAD_S, _CODA_S, _LEAST_S = 80.0, 25.0, 75.0, 50.0  # around the predicted P
_BAND_HZ = (0.02, 4.0)
_SNR_BAND_HZ = (0.1, 1.0)
_LARGEST = 1.5  # a radial so much larger than the vertical is a fault of the instrument


def is_within(settings: object, event: Event, sensors: Sequence[Sensor]) -> bool:
    """For any table with `min_magnitude` and `distance_degrees`."""
    least, (nearest, furthest) = (getattr(settings, name) for name in ("min_magnitude", "distance_degrees"))
    return (event.magnitude or 0) >= least and any(
        one.site and nearest <= one.site.degrees_to(event) <= furthest for one in sensors
    )


@dataclass(frozen=True)
class ReceiverMethod:
    volcano: Volcano
    settings: Receiver
    label = "receiver functions"
    span_s = NEIGHBOUR_S

    @property
    def key(self) -> Key:
        own = self.settings.model_dump(exclude={"min_coherence", "sector_degrees"})
        return Key(self.volcano.name, digest(self.label, own, self.volcano.noise.remove_response))

    def is_candidate(self, event: Event, sensors: Sequence[Sensor]) -> bool:
        return is_within(self.settings, event, sensors)

    def assumed_at(self, sensor: Sensor) -> None:
        return None

    def _ray(self, sensor: Sensor, event: Event, others: Sequence[Event]) -> Ray:
        site = sensor.required_site
        ray = selection.ray_to(site, event)
        onset = event.time + ray.arrivals.p.time_s
        selection.require_alone(event, others, site, onset - _LEAD_S, onset + _CODA_S)
        return ray

    def windows(self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor]) -> Windows:
        found: dict[str, tuple[float, float]] = {}
        for sensor in sensors:
            try:
                onset = event.time + self._ray(sensor, event, others).arrivals.p.time_s
            except UnusableError:
                continue
            found |= dict.fromkeys(sensor.epochs, (onset - _BEFORE_S, onset + _CODA_S + 5))
        return found

    def records(
        self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor], parts: Parts, notes: list[str]
    ) -> list[EventRecord]:
        found = []
        windows = self.windows(event, others, sensors)
        for sensor in sensors:
            try:
                ray = self._ray(sensor, event, others)
                row = self._measured(sensor.components(windows, event.time, parts, notes), event, ray)
            except UnusableError as why:
                row = Measured("R", "", why.status, why.reason)
            found.append(sensor.record_of(event, row))
        return found

    def _measured(self, components: Mapping[str, Component], event: Event, ray: Ray) -> Measured:
        settings = self.settings
        p = ray.arrivals.p
        motion = Motion(components, event.time + p.time_s - _BEFORE_S, _BEFORE_S + _CODA_S + 5, RATE_HZ)
        letters = motion.letters_for("Z") + motion.letters_for("R")
        start, stop = motion.unbroken(letters, _BEFORE_S, _BEFORE_S + _CODA_S)
        onset = round(_BEFORE_S * RATE_HZ) - start
        if onset < (_LEAD_S - 5) * RATE_HZ or stop - start - onset < _LEAST_S * RATE_HZ:
            raise UnusableError("too_short", f"it needs data from {_LEAD_S - 5:g} s before P to {_LEAST_S:g} s after")
        if (native_hz := motion.native_rate_hz(letters)) < settings.gauss:
            raise UnusableError(
                "low_rate", f"{native_hz:g} samples a second are too few for gauss = {settings.gauss:g}"
            )
        waves = np.array(
            [
                quality.band_passed(motion.towards(one, ray.back_azimuth_degrees)[start:stop], RATE_HZ, _BAND_HZ)
                for one in "RZ"
            ]
        )
        first = onset - round(5 * RATE_HZ)
        snr = quality.spectral_ratio(
            waves[1, first : first + round(35 * RATE_HZ)], waves[1, :first], RATE_HZ, _SNR_BAND_HZ
        )
        row = Measured("R", "", "ok", "", p.ray_parameter_s_km, snr=round(snr, 2))
        if snr < settings.min_snr:
            return row._replace(status="low_snr", reason=f"its spectral ratio is under min_snr = {settings.min_snr:g}")
        radial, vertical = waves[:, max(onset - round(_LEAD_S * RATE_HZ), 0) : onset + round(_CODA_S * RATE_HZ)]
        for wave in (radial, vertical):
            taper_ends(wave, round(5 * RATE_HZ))
        samples, fit = deconvolve(
            radial, vertical, RATE_HZ, LAGS, settings.gauss, settings.method, settings.water_level
        )
        if not fit >= settings.min_fit:
            return row._replace(
                status="poor_fit",
                reason=f"it explains {np.floor(100 * max(np.nan_to_num(fit), 0)):.0f} % of the radial, under min_fit",
            )
        if np.abs(samples).max() > _LARGEST or samples[(TIMES_S > -0.5) & (TIMES_S < 2)].sum() <= 0:
            return row._replace(
                status="implausible", reason="its first pulse is negative or too large; check gains and azimuths"
            )
        return row._replace(samples=samples.astype(np.float32))
