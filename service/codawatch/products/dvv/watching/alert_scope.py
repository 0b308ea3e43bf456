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
from codawatch.sentences import Sentence, say
from codawatch.store import Store
from codawatch.waveforms.queries import surveys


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

    def why_unwatched(self, alert: Alert) -> Sentence | None:
        """Give the reason to close an alert, or None while any of what raised it is watched."""
        return None if self.watched_series(alert) else UNWATCHED


def former_band_jobs(context: Context, volcano: Volcano) -> list[Job]:
    """The alerts of a band that has left the settings are closed, unless another measures the very same series."""
    is_going = alerts.bands_with_alerts(context.store, volcano.name)
    gone = sorted(is_going.keys() - {band.name for band in volcano.bands})
    sets = dvv_series.list_sets(context.store, volcano.name) if gone else []
    heirs: dict[str, str | None] = {}
    for old in gone:
        alike = bands_alike(context.store, volcano, [stored for stored in sets if stored.band == old])
        heir = next((name for name in alike if name not in is_going and name not in heirs.values()), None)
        if heir or is_going[old]:
            heirs[old] = heir
    return [SettleFormerBands(context.settings, volcano.name, heirs, context.now)] if heirs else []


@dataclass(frozen=True)
class SettleFormerBands:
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
