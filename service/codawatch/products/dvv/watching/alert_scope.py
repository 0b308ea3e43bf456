"""What the settings still watch. No data can close an alert about anything else, so it is closed with that reason."""

from collections.abc import Collection
from dataclasses import dataclass

from codawatch.alerting.life_cycle import UNWATCHED, LifeCycle
from codawatch.alerting.queries import alerts
from codawatch.alerting.queries.alerts import Alert
from codawatch.alerting.queries.renaming import move_band_alerts
from codawatch.alerting.rules.agreement import stations_of
from codawatch.config import Band, Settings, Volcano
from codawatch.config.channels import station_of
from codawatch.digests import digest
from codawatch.planning.jobs import Context, Job, Outcome, Ticket
from codawatch.products.dvv.queries import dvv_series
from codawatch.products.dvv.unclaimed import bands_alike
from codawatch.products.dvv.watching.grouping import Grouping
from codawatch.sentences import Sentence, say
from codawatch.store import Store
from codawatch.waveforms.queries import surveys


@dataclass(frozen=True)
class BandScope:
    """The pairs and stations that one band watches."""

    volcano: Volcano
    band: Band
    grouping: Grouping
    has_clocks: bool  # it is the band that speaks for the clocks
    unplaced: Collection[str]  # stations that `distance_km` leaves out only for want of coordinates

    @classmethod
    def load(
        cls, store: Store, volcano: Volcano, band: Band, pairs: Collection[str], *, has_clocks: bool
    ) -> "BandScope":
        """Return the scope of a band that has these pairs."""
        unplaced: set[str] = set()
        if band.distance_km and (survey := surveys.load_survey(store, volcano.name)):
            unplaced = {station_of(channel) for channel in survey.channels}.difference(survey.sites or ())
        return cls(volcano, band, Grouping(volcano, band, pairs), has_clocks, unplaced)

    def watched_series(self, alert: Alert) -> set[str]:
        """Return the pairs or combinations, or for `clock` the stations, that raised an alert and are still watched."""
        names = {row["series"] for row in alert.evidence}
        if alert.kind == "clock":
            return self._watched_clocks(names)
        present = {series for name in names for series in self._present_series(name)}
        return {series for series in present if alert.kind in self.grouping.rules.for_pair(series).kinds}

    def why_unwatched(self, alert: Alert) -> Sentence | None:
        """Give the reason to close an alert, or None while any of what raised it is watched."""
        return None if self.watched_series(alert) else UNWATCHED

    def _present_series(self, name: str) -> set[str]:
        """Return what stands for a series of an alert's evidence. Its components may have been combined since."""
        if any(station in self.unplaced for station in stations_of(name)):
            return {name}
        return self.grouping.present_names(name)

    def _watched_clocks(self, names: set[str]) -> set[str]:
        """Return those of these clocks that are still watched. Each is named "A", or "A or B"."""
        if not self.has_clocks:
            return set()
        stations = {station for pair in self.grouping.names for station in stations_of(pair)}.union(self.unplaced)
        return {name for name in names if stations.issuperset(name.split(" or "))}


def former_band_jobs(context: Context, volcano: Volcano) -> list[Job]:
    """Plan to close the alerts of bands that have left the settings, unless another measures the very same series."""
    is_going_by_band = alerts.bands_with_alerts(
        context.store, volcano.name
    )  # whether the condition of one has not ended
    former_bands = sorted(is_going_by_band.keys() - {band.name for band in volcano.bands})
    if not former_bands:
        return []
    sets = dvv_series.list_sets(context.store, volcano.name)
    heirs: dict[str, str | None] = {}
    for old in former_bands:
        alike = bands_alike(context.store, volcano, [dvv_set for dvv_set in sets if dvv_set.band == old])
        free_bands = [name for name in alike if name not in is_going_by_band and name not in heirs.values()]
        if free_bands:
            heirs[old] = free_bands[0]
        elif is_going_by_band[old]:
            heirs[old] = None
    return [SettleFormerBands(context.settings, volcano.name, heirs, context.now)] if heirs else []


@dataclass(frozen=True)
class SettleFormerBands:
    """The job that hands the alerts of former bands to their heirs, and closes those that have none."""

    settings: Settings
    volcano: str
    heirs: dict[str, str | None]  # by former band: the one that takes over its alerts
    now: int
    server = None

    @property
    def ticket(self) -> Ticket:
        # Other jobs of the stage are named after their band, and no band's name starts with a space.
        return Ticket(" former bands", "closing or handing on the alerts of former bands", digest(self.heirs))

    def run(self, store: Store) -> Outcome:
        outcome = Outcome()
        with store.writing() as connection:
            alerts.lock(connection)
            for band, heir in self.heirs.items():
                if heir:
                    move_band_alerts(connection, self.volcano, band, heir)
                    outcome.warnings.append(f'band "{heir}" measures what "{band}" did, and takes over its alerts')
                else:
                    resolution = say("band_removed", band=band)
                    LifeCycle(connection, self.settings, self.now).end_all(self.volcano, band, resolution)
        return outcome
