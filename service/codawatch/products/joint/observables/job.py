"""Average the records again whenever they, or the noise's curve, have changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from codawatch.config import Volcano
from codawatch.config.products.joint import Joint
from codawatch.earthquakes.catalog import stored_events
from codawatch.earthquakes.queries import event_records
from codawatch.earthquakes.queries.event_records import EventRecord, RecordKey
from codawatch.earthquakes.records import RECORDS, EventMethod
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.planning.versions import ticket_of, wanted_version
from codawatch.products.joint.observables.averaging import joined_phase, rayleigh_curves, stacked_receiver
from codawatch.products.joint.observables.documents import (
    NoisePhase,
    ObservablesSummary,
    RayleighCurves,
    ReceiverStack,
)
from codawatch.products.joint.observables.rayleigh_records import RayleighMethod
from codawatch.products.joint.observables.receiver_records import ReceiverMethod
from codawatch.products.structure import ARRAY, DISPERSION, OBSERVABLES, VERSIONS
from codawatch.statuses import UNUSED
from codawatch.store import Store, pending_days
from codawatch.store.versions import Part, Version


def joint_methods(store: Store, volcano: Volcano) -> list[EventMethod]:
    """Return the ways of measuring an earthquake that the kinds of data in the volcano's settings need."""
    settings = volcano.joint
    if settings is None:
        return []
    methods: list[EventMethod] = []
    if "receiver" in settings.data:
        methods.append(ReceiverMethod(volcano, settings.receiver))
    if "phase" in settings.data or "hv" in settings.data:
        methods.append(RayleighMethod(volcano, settings.rayleigh))
    return methods


def plan_observables(context: Context, volcano: Volcano) -> Plan:
    """Plan new observables if the newest are of other records, noise or settings, and no records are still to come."""
    store = context.store
    settings = volcano.joint
    if context.since or settings is None or pending_days.has_backlog(store, volcano.name, [RECORDS], context.now):
        return Plan()
    event_ids = [event.id for event in stored_events(store, volcano.name)]
    keys = {method.label: method.key for method in joint_methods(store, volcano)}
    fingerprints = [_record_fingerprints(store, key, event_ids) for key in keys.values()]
    noise = VERSIONS.newest(store, volcano.name, product=DISPERSION) if volcano.structure else None
    noise_number = noise.number if noise else None

    result_settings = settings.model_dump(mode="json", include={"receiver", "rayleigh"})
    result_settings["records"] = [key.method for key in keys.values()]
    inputs = (fingerprints, noise_number)
    version = wanted_version(context, volcano, OBSERVABLES, result_settings, inputs, parent=noise_number)
    newest = VERSIONS.newest(store, volcano.name, product=OBSERVABLES)
    if newest and newest.inputs == version.inputs:
        return Plan()
    return Plan([Average(version, settings, keys, event_ids, noise)])


def _record_fingerprints(store: Store, key: RecordKey, event_ids: Sequence[str]) -> list[tuple[str, str, bool]]:
    """Return, for each event that a method has measured, its id, a digest of its records, and whether it lacks data."""
    visits = event_records.load_visits(store, key)
    return [(event, visits[event].content, visits[event].lacks_data) for event in event_ids if event in visits]


@dataclass(frozen=True)
class Average:
    """The job that averages all stored records, and stores the result as a version of the observables."""

    version: Version
    settings: Joint
    keys: dict[str, RecordKey]  # of the records, by the label of their method
    event_ids: list[str]  # in the catalogue's order
    noise: Version | None  # the dispersion curve to join the earthquakes' with
    server = None

    @property
    def ticket(self) -> Ticket:
        return ticket_of(self.version, "averaging receiver functions and Rayleigh waves")

    def run(self, store: Store) -> Outcome:
        p_waves = self._records(store, ReceiverMethod.label)
        surface_waves = self._records(store, RayleighMethod.label)
        stack, p_rows = stacked_receiver(p_waves, self.settings.receiver)
        curves, surface_rows = rayleigh_curves(surface_waves, self.settings.rayleigh)
        curves["phase"] = joined_phase(self._noise_curve(store), curves["phase"])
        summary = _summary(stack, curves, self._elevation_m(p_waves + surface_waves))
        parts = [
            Part("observed", "receiver", dict(stack)),
            Part("observed", "curves", dict(curves)),
            Part("records", "all", {"rows": p_rows + surface_rows}),
        ]
        VERSIONS.save_version(store, self.version._replace(summary=dict(summary)), parts)
        return Outcome(computed=1)

    def _records(self, store: Store, label: str) -> list[EventRecord]:
        """Load one method's records of the listed events, by event and then by station."""
        if label not in self.keys:
            return []
        order = {event: number for number, event in enumerate(self.event_ids)}
        records = event_records.load_records(store, self.keys[label], with_samples=True)
        used = [record for record in records if record.event in order and record.measured.status != UNUSED]
        return sorted(used, key=lambda record: (order[record.event], record.station))

    def _noise_curve(self, store: Store) -> list[NoisePhase]:
        if self.noise is None:
            return []
        part = VERSIONS.load_parts(store, self.noise.number, "curve", ARRAY)[0]
        curve: list[NoisePhase] = part.content["curve"]
        return curve

    def _elevation_m(self, records: Sequence[EventRecord]) -> float:
        """Return the mean elevation of the stations that have a usable record, or else of those of the noise."""
        by_station = {
            record.station: record.elevation_m or 0 for record in records if record.measured.samples is not None
        }
        if by_station:
            return fmean(by_station.values())
        if self.noise:
            return float(self.noise.summary["elevation_m"])
        return 0.0


def _summary(stack: ReceiverStack, curves: RayleighCurves, elevation_m: float) -> ObservablesSummary:
    phase_periods = sum(1 for point in curves["phase"] if point["value"])
    hv_periods = sum(1 for point in curves["hv"] if point["value"])
    return ObservablesSummary(
        status="ok" if stack["samples"] or phase_periods or hv_periods else "no_data",
        receiver_status=stack["status"],
        receiver_events=stack["events"],
        receiver_records=stack["records"],
        phase_periods=phase_periods,
        hv_periods=hv_periods,
        elevation_m=elevation_m,
    )
