"""Solve each wanted event that is new, revised, or has other data than before. A few at a time, after all else."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from codawatch import __version__, times
from codawatch.config import Settings, Volcano
from codawatch.config.channels import sensor_of
from codawatch.config.tensors import Fitting, Tensors
from codawatch.digests import digest
from codawatch.earthquakes.event_data import EventData, load_event_data, replaceable_sensors, sensor_description
from codawatch.earthquakes.sensors import Parts, Sensor
from codawatch.earthquakes.windows import WindowKeeper, operating_channels, window_server
from codawatch.errors import MissingExtraError
from codawatch.formats.catalogs import Event
from codawatch.formats.models import read_layers
from codawatch.planning.jobs import Context, Outcome, Plan, Server, Ticket
from codawatch.products.tensors import queries as tensors
from codawatch.products.tensors.greens.computing import ComputedGreens, grt_program
from codawatch.products.tensors.greens.models import AK135, source_model
from codawatch.products.tensors.inverting.cap_weights import StationWeights
from codawatch.products.tensors.inverting.cutting import Waves
from codawatch.products.tensors.inverting.describing import DETAILS, described, unsolved
from codawatch.products.tensors.inverting.solving import Solver
from codawatch.products.tensors.inverting.stations import quake_of, windows_of
from codawatch.products.tensors.listing import TENSORS, for_tensors, wanted_events
from codawatch.products.tensors.queries import Requested, Solved
from codawatch.science.signal.layers import Layers
from codawatch.store import Store, jobs

_AT_ONCE = 4  # then the pass goes round, so that dv/v and alerts come first
_SPAN_S = 1500
_SETTLE_S = 300  # an event is solved no sooner after its origin
_UNKNOWN_MAGNITUDE = 3.0


def _model_choices(volcano: Volcano, settings: Tensors) -> list[str | Path]:
    return list(filter(None, (settings.model or volcano.model, settings.compare_model)))


def settings_by_model(volcano: Volcano) -> dict[str, dict[str, object]]:
    """By their hash; the main model's first. A file counts by its content, and a stored model by how it is named."""
    own = volcano.tensors or Tensors()
    shared = own.model_dump(mode="json", include=set(Fitting.model_fields) - {"model"})
    found: dict[str, dict[str, object]] = {}
    for choice in _model_choices(volcano, own):
        model = digest(read_layers(choice).as_lists()) if isinstance(choice, Path) else choice
        settings = shared | {"model": model, "compared_with": next(iter(found), None)}
        found[digest(settings)] = settings
    return found


def unsolved_events(store: Store, volcano: Volcano) -> list[Event]:
    """The wanted events that the present settings have not been through with even once."""
    if volcano.tensors is None:
        return []
    settings_hash = list(settings_by_model(volcano))[-1]
    done = {row.event for row in tensors.load_solved(store, volcano.name, settings_hash=settings_hash) if row.inputs}
    return [event for event, _ in wanted_events(store, volcano) if event.id not in done]


def plan_tensors(context: Context, volcano: Volcano) -> Plan:
    """Plan the first few events that are due, and also those that have failed, which must not hold up the rest."""
    plan = Plan()
    store = context.store
    settings = volcano.tensors
    if context.since or settings is None or not (wanted := wanted_events(store, volcano)):
        return plan
    try:
        grt_program()
    except MissingExtraError as error:
        return Plan(outcome=Outcome(warnings=[str(error)]))
    _request_pass_for_young(context, volcano, (event for event, _ in wanted))
    wider = for_tensors(volcano)
    data = load_event_data(context, wider, min(event.time for event, _ in wanted) - _SPAN_S)
    if isinstance(data, Plan):
        return data
    methods = settings_by_model(volcano)
    models = [source_model(choice, store, volcano.name) for choice in _model_choices(volcano, settings)]
    solutions = tensors.load_solved(store, volcano.name, settings_hash=list(methods)[-1])
    stored_inputs = {solved.event: solved.inputs for solved in solutions}
    failed = {name for name, row in jobs.stage_jobs(store, volcano.name, TENSORS).items() if row.attempts}
    room = _AT_ONCE
    for event, asked in wanted:
        has_failed = digest(event.id) in failed
        has_room = room > 0 or has_failed or bool(context.redo)
        if not has_room or context.now < event.time + _SETTLE_S:
            continue
        inputs = _inputs_of(event, asked, data, models, context.now)
        if stored_inputs.get(event.id) == inputs and times.day_of(int(event.time)) not in context.redo:
            continue
        sensors = data.sensors_at(event.time)
        job = SolveEvent(
            settings=context.settings,
            volcano=wider,
            fitting=settings,
            event=event,
            polarities=asked.polarities if asked else {},
            sensors=sensors,
            parts=data.parts_of(_days_round(event)),
            at_hand=replaceable_sensors(context, data.parts, sensors, (event.time, event.time + _SPAN_S)),
            models=models,
            rows=[
                Solved(volcano.name, settings_hash, event.id, inputs, __version__, context.now, method, {}, {})
                for settings_hash, method in methods.items()
            ],
        )
        plan.jobs.append(job)
        if not has_failed:
            room -= 1
    return plan


def _request_pass_for_young(context: Context, volcano: Volcano, events: Iterable[Event]) -> None:
    """A pass may follow an event too closely to solve it, and the next one may be a day away."""
    young = [event.time for event in events if 0 <= context.now - event.time < _SETTLE_S]
    if young:
        tensors.request_pass(context.store, volcano.name, "young event", math.ceil(min(young) + _SETTLE_S))


def _days_round(event: Event) -> range:
    return range(times.day_of(int(event.time) - _SPAN_S), int(event.time) + _SPAN_S, times.DAY_S)


def _inputs_of(
    event: Event, asked: Requested | None, data: EventData, models: list[tuple[str, Layers]], now: int
) -> str:
    """The fingerprint of what an event's solution depends on. It changes once more when the event is a day old."""
    sensors = [sensor_description(sensor) for sensor in data.sensors_at(event.time)]
    state = (event[:6], asked, sensors, data.checksums_of(_days_round(event)))
    # A newer stored model does not make old events due, or every month would solve them all again.
    lacks_model = [name == AK135 for name, _ in models]
    return digest(state, lacks_model, min(now - event.time, times.DAY_S) // times.DAY_S)


@dataclass(frozen=True)
class SolveEvent:
    settings: Settings
    volcano: Volcano
    fitting: Tensors
    event: Event
    polarities: dict[str, int]
    sensors: list[Sensor]
    parts: Parts
    at_hand: set[str]  # sensors
    models: list[tuple[str, Layers]]
    rows: list[Solved]

    @property
    def ticket(self) -> Ticket:
        label = f"moment tensor of event {self.event.id} of {times.iso_day(int(self.event.time))}"
        return Ticket(
            digest(self.event.id),
            label,
            digest(self.rows[-1].inputs, self.rows[-1].settings_hash),
            times.day_of(int(self.event.time)),
        )

    @property
    def server(self) -> Server | None:
        return window_server(self.volcano)

    def run(self, store: Store) -> Outcome:
        event = self.event
        fitting = self.fitting
        outcome = Outcome(makes_work=True)
        surface = Waves.of(fitting, _UNKNOWN_MAGNITUDE if event.magnitude is None else event.magnitude)[0]
        fitting = fitting.model_copy(update={"frequency_hz": surface.band_hz})
        windows = windows_of(event, self.sensors, min(max(surface.ring_s, (fitting.window_s or 0) / 3), 150))
        operating = operating_channels(self.sensors, event.time)
        parts = WindowKeeper(self.settings, self.volcano, self.parts, outcome).gather(windows, operating)
        if outcome.is_outage:
            return Outcome(errors=[f"{self.ticket.label}: {error}" for error in outcome.errors], is_outage=True)
        quake = quake_of(
            event,
            [one for one in self.sensors if operating & one.epochs.keys() or not one.site],
            windows,
            parts,
            outcome.warnings,
        )
        quake = quake.weighted(
            {name.upper(): StationWeights(polarity=sign) for name, sign in self.polarities.items()}, keeps_others=True
        )
        sources = [ComputedGreens(layers, self.settings.data_dir / "greens") for _, layers in self.models]
        solver = Solver(quake, fitting, sources[0])
        for (name, _), source, row in zip(self.models, sources, self.rows, strict=True):
            found = described(solver, solver.solve(source), name) if solver.is_possible else unsolved(solver, name)
            if name == AK135:
                found["reason"] = "; ".join(
                    filter(None, [found["reason"], "there is no local model yet, so ak135 is used"])
                )
            details = {key: found.pop(key) for key in DETAILS}
            solved = row._replace(summary=found, details=details)
            if kept := self._outliving(store, solved, parts):
                outcome.warnings.append(f"{self.ticket.label}: the stored one is kept, since some of its data is gone")
                solved = kept
            tensors.save_solved(store, solved._replace(inputs="" if outcome.errors else row.inputs))
        outcome.errors = [f"{self.ticket.label}: {error}" for error in outcome.errors]
        outcome.computed, outcome.makes_work = int(solver.is_possible), not outcome.errors
        return outcome

    def _outliving(self, store: Store, new: Solved, parts: Parts) -> Solved | None:
        """The stored tensor, if the new one has fewer windows for want of data that was there before."""
        for old in tensors.load_solved(
            store, new.volcano, with_details=True, settings_hash=new.settings_hash, event=new.event
        ):
            if old.summary["mw"] is None or new.summary["windows_used"] >= old.summary["windows_used"]:
                continue
            # Windows that were fetched or saved for the event are in no index, but `parts` has them.
            in_event_archive = {
                sensor_of(piece.channel)
                for piece in parts.within(self.event.time, self.event.time + _SPAN_S)
                if piece.part.path.is_relative_to(self.settings.event_archive)
            }
            if {station["station"] for station in old.details["stations"]} - self.at_hand - in_event_archive:
                return old
        return None
