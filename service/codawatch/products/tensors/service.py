"""Plan each wanted event that is new, revised, or has other data than before. A few at a time, after all else."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import cast

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.products.tensors import Fitting, Tensors
from codawatch.digests import digest
from codawatch.earthquakes.event_data import EventData, load_event_data, replaceable_sensors, sensor_description
from codawatch.errors import MissingExtraError
from codawatch.formats.catalogs import Event
from codawatch.formats.models import read_layers
from codawatch.planning.jobs import Context, Outcome, Plan
from codawatch.products.tensors import queries
from codawatch.products.tensors.greens.computing import grt_program
from codawatch.products.tensors.greens.models import AK135, source_model
from codawatch.products.tensors.listing import TENSORS, WantedEvent, volcano_for_tensors, wanted_events
from codawatch.products.tensors.solution import TensorSettings
from codawatch.products.tensors.solving_job import SPAN_S, Method, SolveEvent, job_name
from codawatch.store import Store, jobs

_AT_ONCE = 4  # then the pass goes round, so that dv/v and alerts come first
_SETTLE_S = 300  # an event is solved no sooner after its origin


def _model_choices(volcano: Volcano) -> list[str | Path]:
    """Return the main model, and then any that it is compared with."""
    settings = volcano.tensors or Tensors()
    choices = [settings.model or volcano.model]
    if settings.compare_model:
        choices.append(settings.compare_model)
    return choices


def settings_by_model(volcano: Volcano) -> dict[str, TensorSettings]:
    """
    Return the settings of each model's solutions by their hash, the main model's first.

    A model file counts by its content, and a stored model by how it is named.
    """
    fitting = (volcano.tensors or Tensors()).model_dump(mode="json", include=set(Fitting.model_fields) - {"model"})
    by_hash: dict[str, TensorSettings] = {}
    for choice in _model_choices(volcano):
        model = digest(read_layers(choice).as_lists()) if isinstance(choice, Path) else choice
        main_hash = next(iter(by_hash), None)
        settings = cast(TensorSettings, fitting | {"model": model, "compared_with": main_hash})
        by_hash[digest(settings)] = settings
    return by_hash


def _methods(store: Store, volcano: Volcano) -> list[Method]:
    hashed_settings = settings_by_model(volcano).items()
    return [
        Method(settings_hash, settings, source_model(choice, store, volcano.name))
        for (settings_hash, settings), choice in zip(hashed_settings, _model_choices(volcano), strict=True)
    ]


def _stored_inputs(store: Store, volcano: str, last_hash: str) -> dict[str, str]:
    """Return what each event was solved from. A job stores its last model last, so that one shows that it finished."""
    return {solved.event: solved.inputs for solved in queries.load_solved(store, volcano, settings_hash=last_hash)}


def unsolved_events(store: Store, volcano: Volcano) -> list[Event]:
    """Return the wanted events that the present settings have not been through with even once."""
    if volcano.tensors is None:
        return []
    stored_inputs = _stored_inputs(store, volcano.name, list(settings_by_model(volcano))[-1])
    return [event for event, _ in wanted_events(store, volcano) if not stored_inputs.get(event.id)]


def plan_tensors(context: Context, volcano: Volcano) -> Plan:
    """Plan the first few events that are due, and also those that have failed, which must not hold up the rest."""
    if context.since or volcano.tensors is None:
        return Plan()
    wanted = wanted_events(context.store, volcano)
    if not wanted:
        return Plan()
    try:
        grt_program()
    except MissingExtraError as error:
        return Plan(outcome=Outcome(warnings=[str(error)]))
    _request_pass_for_young(context, volcano, (event for event, _ in wanted))
    data = load_event_data(context, volcano_for_tensors(volcano), min(event.time for event, _ in wanted) - SPAN_S)
    if isinstance(data, Plan):
        return data

    methods = _methods(context.store, volcano)
    stored_inputs = _stored_inputs(context.store, volcano.name, methods[-1].settings_hash)
    failed = {name for name, job in jobs.stage_jobs(context.store, volcano.name, TENSORS).items() if job.attempts}
    plan = Plan()
    room = _AT_ONCE
    for candidate in wanted:
        event = candidate.event
        has_failed = job_name(event) in failed
        has_room = room > 0 or has_failed or bool(context.redo)
        if not has_room or context.now < event.time + _SETTLE_S:
            continue
        inputs = _inputs_of(candidate, data, methods, context.now)
        if stored_inputs.get(event.id) != inputs or times.day_of(int(event.time)) in context.redo:
            plan.jobs.append(_job(context, volcano, candidate, data, methods, inputs))
            if not has_failed:
                room -= 1
    return plan


def _request_pass_for_young(context: Context, volcano: Volcano, events: Iterable[Event]) -> None:
    """Ask for a pass when an event that is still too young can be solved, since the next one may be a day away."""
    young = [event.time for event in events if 0 <= context.now - event.time < _SETTLE_S]
    if young:
        queries.request_pass(context.store, volcano.name, "young event", math.ceil(min(young) + _SETTLE_S))


def _days_round(event: Event) -> range:
    return range(times.day_of(int(event.time) - SPAN_S), int(event.time) + SPAN_S, times.DAY_S)


def _inputs_of(wanted: WantedEvent, data: EventData, methods: Sequence[Method], now: int) -> str:
    """Return the fingerprint of what an event's solution depends on. It changes once more when it is a day old."""
    event = wanted.event
    origin = (event.id, event.time, event.latitude, event.longitude, event.depth_km, event.magnitude)
    sensors = [sensor_description(sensor) for sensor in data.sensors_at(event.time)]
    state = (origin, wanted.request, sensors, data.checksums_of(_days_round(event)))
    # A newer stored model does not make old events due, or every month would solve them all again.
    lacks_model = [method.model.name == AK135 for method in methods]
    days_old = min(now - event.time, times.DAY_S) // times.DAY_S  # 0 or 1
    return digest(state, lacks_model, days_old)


def _job(
    context: Context, volcano: Volcano, wanted: WantedEvent, data: EventData, methods: list[Method], inputs: str
) -> SolveEvent:
    event = wanted.event
    sensors = data.sensors_at(event.time)
    return SolveEvent(
        settings=context.settings,
        volcano=volcano,
        event=event,
        polarities=wanted.request.polarities if wanted.request else {},
        sensors=sensors,
        parts=data.parts_of(_days_round(event)),
        replaceable=replaceable_sensors(context, data.parts, sensors, (event.time, event.time + SPAN_S)),
        methods=methods,
        inputs=inputs,
        planned_at=context.now,
    )
