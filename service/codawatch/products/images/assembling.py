"""From events' autocorrelations to the traces of stations and of the array, with their reflectors."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from codawatch.config.products.images import Image, band_name, image_rate_hz, lag_samples
from codawatch.earthquakes.queries.event_records import EventRecord
from codawatch.products.images.queries import ARRAY, PeakRow, Trace
from codawatch.science.imaging.gathers import Gather, at_vertical_incidence
from codawatch.science.imaging.reflectors import Peak, depth_error_km, find_peaks
from codawatch.science.imaging.stacking import stack
from codawatch.science.signal.velocity_model import Column, VelocityModel


@dataclass(frozen=True)
class Assembler:
    """Stacks the records of one wavefield and band into traces."""

    image: Image
    model: VelocityModel
    wavefield: str
    band: tuple[float, float]

    @property
    def rate_hz(self) -> float:
        """The sampling rate of the records and the traces."""
        return image_rate_hz(self.image, self.band)

    def column(self, elevation_m: float) -> Column:
        """Return the velocities below a station, of the wave whose echoes this wavefield holds."""
        # Echoes on the radial are S waves, converted from the P wave below.
        return self.model.below(elevation_m, "S" if self.wavefield in ("R", "SH") else "P")

    def gather(self, records: Sequence[EventRecord], event_numbers: Mapping[str, int], length: int) -> Gather:
        """Correct one station's usable records to vertical incidence, and cut them to `length` samples."""
        correlations = [record.measured.samples for record in records if record.measured.samples is not None]
        slownesses = [0.0] * len(records)
        if self.image.moveout:
            slownesses = [record.measured.ray_parameter_s_km or 0 for record in records]
        numbers = [event_numbers[record.event] for record in records]
        column = self.column(records[-1].elevation_m or 0)
        return at_vertical_incidence(
            correlations, slownesses, numbers, column, self.rate_hz, length, flat=self.image.flat_earth
        )

    def traces(self, records: Sequence[EventRecord]) -> list[Trace]:
        """Return the array's trace, and then each station's. `records` are usable, and in the order of their events."""
        events = dict.fromkeys(record.event for record in records)
        event_numbers = {event: number for number, event in enumerate(events)}
        by_station = defaultdict(list)
        for record in records:
            by_station[record.station].append(record)
        model_samples = int(self._deepest_echo_s(0) * self.rate_hz)
        length = min(lag_samples(self.image, self.wavefield, self.band), model_samples)

        gathers = {}
        stations = []
        for station, of_station in sorted(by_station.items()):
            gathers[station] = self.gather(of_station, event_numbers, length)
            latest = of_station[-1]
            stations.append(
                self._trace(station, [gathers[station]], latest.latitude, latest.longitude, latest.elevation_m or 0)
            )
        if not stations:
            return []
        return [self._array_trace(stations, gathers), *stations]

    def _deepest_echo_s(self, elevation_m: float) -> float:
        """The two-way time to the bottom of the model."""
        time_s: float = self.column(elevation_m).two_way_s()[-1]
        return time_s

    def _array_trace(self, stations: list[Trace], gathers: dict[str, Gather]) -> Trace:
        """Stack all stations as if they stood at their mean height. It empties `gathers`, which saves memory."""
        if len(stations) == 1:
            return stations[0]._replace(station=ARRAY)
        datum_m = fmean(trace.elevation_m for trace in stations)
        datum_s = self._deepest_echo_s(datum_m)
        statics_s = [datum_s - self._deepest_echo_s(trace.elevation_m) for trace in stations]
        levelled = [
            gathers.pop(trace.station).delayed(static_s * self.rate_hz)
            for trace, static_s in zip(stations, statics_s, strict=True)
        ]
        return self._trace(ARRAY, levelled, None, None, datum_m, lobe_width_s=max(map(abs, statics_s)))

    def _trace(
        self,
        station: str,
        gathers: list[Gather],
        latitude: float | None,
        longitude: float | None,
        elevation_m: float,
        lobe_width_s: float = 0,
    ) -> Trace:
        stacked = stack(gathers, self.image.stack)
        column = self.column(elevation_m)
        peaks = find_peaks(
            stacked, self.rate_hz, self.band, lobe_width_s=lobe_width_s, converts=self.wavefield in ("Z", "P")
        )
        errors_km = depth_error_km(column, np.array([peak.time_s for peak in peaks])) if peaks else ()
        misfits = stacked.misfits
        return Trace(
            wavefield=self.wavefield,
            band=band_name(self.band),
            station=station,
            latitude=latitude,
            longitude=longitude,
            elevation_m=elevation_m,
            rate_hz=self.rate_hz,
            events=int(stacked.events[0]),
            records=sum(len(gather.events) for gather in gathers),
            mae=round(float(np.abs(misfits).mean()), 6),
            rmse=round(float(np.sqrt(np.square(misfits).mean())), 6),
            peaks=[_peak_row(peak, column, float(error)) for peak, error in zip(peaks, errors_km, strict=True)],
            amplitude=stacked.amplitude,
            linear=stacked.linear,
            error=stacked.error,
            depth_km=column.depth_km(np.arange(len(stacked.amplitude)) / self.rate_hz),
        )


def _peak_row(peak: Peak, column: Column, error_km: float) -> PeakRow:
    depth_km, top_km, bottom_km = column.depth_km(np.array([peak.time_s, peak.first_s, peak.last_s])).tolist()
    return {
        "time_s": round(peak.time_s, 3),
        "depth_km": round(depth_km, 3),
        "polarity": peak.polarity,
        "amplitude": round(peak.amplitude, 5),
        "width_s": round(peak.last_s - peak.first_s, 3),
        "width_km": round(bottom_km - top_km, 3),
        "depth_error_km": round(error_km, 3),
        "significance": round(min(peak.significance, 999), 1),
        "recurrence": round(peak.recurrence, 2),
        "doubt": peak.doubt or None,
    }
