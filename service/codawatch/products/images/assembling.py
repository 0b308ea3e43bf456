"""From events' autocorrelations to the traces of stations and of the array, with their reflectors."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from codawatch.config.images import Image, band_name, image_rate_hz, lag_samples
from codawatch.earthquakes.queries.event_records import EventRecord
from codawatch.products.images.queries import ARRAY, PeakRow, Trace
from codawatch.science.imaging.gathers import Gather, at_vertical_incidence
from codawatch.science.imaging.reflectors import Peak, depth_error_km, find_peaks
from codawatch.science.imaging.stacking import stack
from codawatch.science.signal.velocity_model import Column, VelocityModel


@dataclass(frozen=True)
class Assembler:
    """For one wavefield and band."""

    image: Image
    model: VelocityModel
    wavefield: str
    band: tuple[float, float]

    @property
    def rate_hz(self) -> float:
        return image_rate_hz(self.image, self.band)

    def column(self, elevation_m: float) -> Column:
        """Echoes on the radial are S waves, converted from the P wave below."""
        return self.model.below(elevation_m, "S" if self.wavefield in ("R", "SH") else "P")

    def gather(self, records: Sequence[EventRecord], numbers: Sequence[int], length: int) -> Gather:
        """Of one station's usable records."""
        correlations = [one.measured.samples for one in records if one.measured.samples is not None]
        slownesses = [(one.measured.ray_parameter_s_km or 0) * self.image.moveout for one in records]
        column = self.column(records[-1].elevation_m or 0)
        return at_vertical_incidence(
            correlations, slownesses, numbers, column, self.rate_hz, length, flat=self.image.flat_earth
        )

    def traces(self, records: Sequence[EventRecord]) -> Iterator[Trace]:
        """The array's first. `records` are usable, and in the order of their events."""
        numbers = {event: number for number, event in enumerate(dict.fromkeys(one.event for one in records))}
        by_station = defaultdict(list)
        for record in records:
            by_station[record.station].append(record)
        length = min(
            lag_samples(self.image, self.wavefield, self.band), int(self.column(0).two_way_s()[-1] * self.rate_hz)
        )
        gathers = {
            station: self.gather(own, [numbers[one.event] for one in own], length)
            for station, own in sorted(by_station.items())
        }
        places = {
            name: (own[-1].latitude, own[-1].longitude, own[-1].elevation_m or 0) for name, own in by_station.items()
        }
        stations = [self._trace(name, [gather], *places[name]) for name, gather in gathers.items()]
        if len(stations) == 1:
            yield stations[0]._replace(station=ARRAY)
        elif stations:
            datum_m = fmean(one.elevation_m for one in stations)
            deepest_s = self.column(datum_m).two_way_s()[-1]
            statics_s = [deepest_s - self.column(one.elevation_m).two_way_s()[-1] for one in stations]
            levelled = [
                gathers.pop(one.station).delayed(s * self.rate_hz) for one, s in zip(stations, statics_s, strict=True)
            ]
            yield self._trace(ARRAY, levelled, None, None, datum_m, lobe_width_s=max(map(abs, statics_s)))
        yield from stations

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
