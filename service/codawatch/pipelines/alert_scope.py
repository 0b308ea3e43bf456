"""What the settings still watch. No data can close an alert about anything else, so it is closed with that reason."""

from collections.abc import Collection
from dataclasses import dataclass

from codawatch.alerts.agreement import stations_of
from codawatch.config import Band, Settings, Volcano
from codawatch.config.channels import station_of
from codawatch.digests import digest
from codawatch.pipelines.jobs import Context, Job, Outcome, Ticket
from codawatch.pipelines.recording import UNWATCHED, Recorder
from codawatch.store import Store, alerts, surveys
from codawatch.store.alerts import Alert


@dataclass(frozen=True)
class BandScope:
    volcano: Volcano
    band: Band
    pairs: Collection[str]
    has_clocks: bool
    unplaced: Collection[str]  # stations that `distance_km` leaves out only for want of coordinates

    @classmethod
    def load(
        cls, store: Store, volcano: Volcano, band: Band, pairs: Collection[str], *, has_clocks: bool
    ) -> "BandScope":
        survey = surveys.load_survey(store, volcano.name) if band.distance_km else None
        unplaced = set(map(station_of, survey.channels)).difference(survey.sites or ()) if survey else set()
        return cls(volcano, band, set(pairs), has_clocks, unplaced)

    def watched_series(self, alert: Alert) -> set[str]:
        """Of the pairs, or for `clock` the stations, that raised the alert."""
        names = {row["series"] for row in alert.evidence}
        if alert.kind == "clock":
            stations = {station for pair in self.pairs for station in stations_of(pair)}.union(self.unplaced)
            return {name for name in names if self.has_clocks and stations.issuperset(name.split(" or "))}
        rules = self.volcano.rules_for(self.band)
        selected = {name for name in names if name in self.pairs or set(stations_of(name)) & set(self.unplaced)}
        return {pair for pair in selected if alert.kind in rules.for_pair(pair).kinds}

    def why_unwatched(self, alert: Alert) -> str:
        """Empty while any of what raised it is watched."""
        return "" if self.watched_series(alert) else UNWATCHED


def closing_jobs(context: Context, volcano: Volcano) -> list[Job]:
    """For the alerts of bands that have left the settings."""
    named = {band.name for band in volcano.bands}
    gone = sorted(alerts.bands_in_alert(context.store, volcano.name) - named)
    return [CloseAlertsOfBands(context.settings, volcano.name, gone, context.now)] if gone else []


@dataclass(frozen=True)
class CloseAlertsOfBands:
    settings: Settings
    volcano: str
    bands: list[str]
    now: int
    server = None

    @property
    def ticket(self) -> Ticket:
        # Other jobs of the stage are named after their band, and no band's name starts with a space.
        return Ticket(" former bands", "closing the alerts of former bands", digest(self.bands))

    def run(self, store: Store) -> Outcome:
        with store.writing() as connection:
            recorder = Recorder(connection, self.settings, self.now)
            for band in self.bands:
                recorder.end_all(self.volcano, band, f'band "{band}" is no longer in the settings')
        return Outcome()
