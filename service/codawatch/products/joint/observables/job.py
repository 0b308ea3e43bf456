"""Average the records again whenever they, or the noise's curve, have changed."""

from dataclasses import dataclass
from statistics import fmean

from codawatch.config import Volcano
from codawatch.config.joint import Joint
from codawatch.earthquakes.catalog import stored_events
from codawatch.earthquakes.queries import event_records as image_records
from codawatch.earthquakes.queries.event_records import EventRecord, Key
from codawatch.earthquakes.records import RECORDS, EventMethod
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.planning.versions import ticket_of, wanted_version
from codawatch.products.joint.observables.averaging import joined_phase, rayleigh_curves, stacked_receiver
from codawatch.products.joint.observables.rayleigh_records import RayleighMethod
from codawatch.products.joint.observables.receiver_records import ReceiverMethod
from codawatch.products.structure import ARRAY, DISPERSION, OBSERVABLES, VERSIONS
from codawatch.statuses import UNUSED
from codawatch.store import Store, pending_days
from codawatch.store.versions import Part, Version


def joint_methods(store: Store, volcano: Volcano) -> list[EventMethod]:
    if (settings := volcano.joint) is None:
        return []
    receiver: list[EventMethod] = [ReceiverMethod(volcano, settings.receiver)] * ("receiver" in settings.data)
    return [*receiver, *[RayleighMethod(volcano, settings.rayleigh)] * bool({"phase", "hv"} & set(settings.data))]


def plan_observables(context: Context, volcano: Volcano) -> Plan:
    store = context.store
    settings = volcano.joint
    if context.since or settings is None or pending_days.has_backlog(store, volcano.name, [RECORDS], context.now):
        return Plan()
    listed = [one.id for one in stored_events(store, volcano.name)]
    keys = {one.label: one.key for one in joint_methods(store, volcano)}
    visits = [image_records.load_visits(store, key) for key in keys.values()]
    contents = [
        [(event, own[event].content, own[event].lacks_data) for event in listed if event in own] for own in visits
    ]
    noise = VERSIONS.newest(store, volcano.name, product=DISPERSION) if volcano.structure else None
    own = settings.model_dump(mode="json", include={"receiver", "rayleigh"}) | {
        "records": [key.method for key in keys.values()]
    }
    version = wanted_version(
        context, volcano, OBSERVABLES, own, (contents, noise and noise.number), noise and noise.number
    )
    newest = VERSIONS.newest(store, volcano.name, product=OBSERVABLES)
    return (
        Plan()
        if newest and newest.inputs == version.inputs
        else Plan([Average(version, settings, keys, listed, noise)])
    )


@dataclass(frozen=True)
class Average:
    version: Version
    settings: Joint
    keys: dict[str, Key]
    events: list[str]
    noise: Version | None
    server = None

    @property
    def ticket(self) -> Ticket:
        return ticket_of(self.version, "averaging receiver functions and Rayleigh waves")

    def _records(self, store: Store, label: str) -> list[EventRecord]:
        order = {event: number for number, event in enumerate(self.events)}
        found = image_records.load_records(store, self.keys[label], with_samples=True) if label in self.keys else []
        used = (record for record in found if record.event in order and record.measured.status != UNUSED)
        return sorted(used, key=lambda record: (order[record.event], record.station))

    def run(self, store: Store) -> Outcome:
        p_waves, surface_waves = (self._records(store, one.label) for one in (ReceiverMethod, RayleighMethod))
        receiver, p_rows = stacked_receiver(p_waves, self.settings.receiver)
        curves, surface_rows = rayleigh_curves(surface_waves, self.settings.rayleigh)
        noise = VERSIONS.load_parts(store, self.noise.number, "curve", ARRAY)[0].content["curve"] if self.noise else []
        points = {
            "phase": joined_phase(noise, curves["phase_km_s"]),
            "hv": [row | {"source": "earthquakes"} for row in curves["hv"]],
        }
        counts = {kind: sum(bool(row["value"]) for row in rows) for kind, rows in points.items()}
        heights = {
            one.station: one.elevation_m or 0 for one in p_waves + surface_waves if one.measured.samples is not None
        }
        summary = {
            "status": "ok" if receiver["samples"] or any(counts.values()) else "no_data",
            "receiver_status": receiver["status"],
            "receiver_events": receiver["events"],
            "receiver_records": receiver["records"],
            "phase_periods": counts["phase"],
            "hv_periods": counts["hv"],
            "elevation_m": fmean(heights.values() or [self.noise.summary["elevation_m"] if self.noise else 0]),
        }
        parts = [
            Part("observed", "receiver", receiver),
            Part("observed", "curves", points),
            Part("records", "all", {"rows": p_rows + surface_rows}),
        ]
        VERSIONS.save_version(store, self.version._replace(summary=summary), parts)
        return Outcome(computed=1)
