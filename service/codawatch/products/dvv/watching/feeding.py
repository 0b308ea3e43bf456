"""Hand a band's intervals to its alert rules, in the same way for the service and for a replay."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from codawatch.alerting.rules.band_watch import BandWatch
from codawatch.config import Band
from codawatch.products.dvv.queries.dvv_values import StoredValue
from codawatch.products.dvv.watching import dead_sensors, instruments
from codawatch.products.dvv.watching.combining import Interval
from codawatch.products.dvv.watching.instruments import Clocks


@dataclass(frozen=True)
class Feeder:
    """Keeps from a band's rules what they must not see."""

    watch: BandWatch
    band: Band
    has_clocks: bool  # it is the band that speaks for the clocks
    collapsed: dead_sensors.ChannelDays
    unsettled: Collection[str] = ()  # series that raise no alert yet

    def clocks_of(self, rows: Mapping[str, StoredValue]) -> Clocks:
        """Return the stations' clocks in one interval, from all of its rows."""
        return instruments.clocks_of(rows, takes_weak=self._takes_weak)

    def feed(self, interval: Interval, rows: Mapping[str, StoredValue], clocks: Clocks) -> None:
        """Give the rules the next interval. `clocks` is what `clocks_of` has made of its rows."""
        readings = interval.readings
        knows_error = self.watch.knows_clock_error
        if self.unsettled or knows_error:
            readings = {pair: reading for pair, reading in readings.items() if pair not in self.unsettled}
            settled_rows = {pair: row for pair, row in rows.items() if pair not in self.unsettled}
            clocks = instruments.clocks_of(settled_rows, takes_weak=self._takes_weak or knows_error)
        end = interval.time + self.band.interval_s
        readings = dead_sensors.without_collapsed(readings, self.collapsed, range(end - self.band.stack_s, end))
        self.watch.add(interval.time, readings, clocks if self.has_clocks else None)

    @property
    def _takes_weak(self) -> bool:
        return self.band.status_by == "evidence"  # a low cc may then be all that its pairs ever have
