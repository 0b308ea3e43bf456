"""A volcano's stored moment tensors, as routes and exports give them."""

from dataclasses import dataclass, replace
from typing import Annotated, cast

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import times
from codawatch.config import Volcano
from codawatch.errors import MissingExtraError, NotFoundError
from codawatch.formats.catalogs import Event
from codawatch.presenting.query import ALWAYS
from codawatch.presenting.rows import ResultTable, Rows, fields
from codawatch.products.tensors import queries, released_reasons
from codawatch.products.tensors.greens.computing import grt_program
from codawatch.products.tensors.inverting.comparing import InModel, RatioRow, amplitude_statistics
from codawatch.products.tensors.listing import require_known, wanted_events
from codawatch.products.tensors.queries import Solved
from codawatch.products.tensors.service import settings_by_model
from codawatch.products.tensors.solution import (
    EventSolution,
    EventSummary,
    Provenance,
    Summary,
    Verdict,
    WaitingEvent,
    verdict,
)
from codawatch.sentences import free_text, say
from codawatch.store import Store


class TensorRow(TypedDict):
    """An event's tensor, or why it has none."""

    event: str
    time: str
    latitude: float
    longitude: float
    catalog_magnitude: float | None
    status: Annotated[str, Field(description="`ok`, `poor_…` with a tensor, or why there is none")]
    reason: Annotated[str, Field(description="Every doubt, also where the status is `ok`")]
    mw: float | None
    depth_km: Annotated[float | None, Field(description="Below the stations")]
    strike: float | None
    dip: float | None
    rake: float | None
    gamma: float | None
    delta: float | None
    source_type: str | None
    is_type_resolved: bool | None
    iso_percent: float | None
    clvd_percent: float | None
    dc_percent: float | None
    variance_reduction_percent: float | None
    stations_used: int | None
    gap_degrees: float | None
    mxx: Annotated[float | None, Field(description="N m; x north, y east, z down")]
    myy: float | None
    mzz: float | None
    mxy: float | None
    mxz: float | None
    myz: float | None
    model: str | None
    settings_hash: str | None
    made_at: str | None


class WindowRow(TypedDict):
    """How one window of an event is fitted."""

    event: str
    model: str
    station: str
    wave: str
    component: str
    shift_s: Annotated[float, Field(description="Positive where the synthetic had to be delayed")]
    correlation: float
    log_amplitude_ratio: Annotated[float, Field(description="Of the peaks, observed over synthetic")]
    misfit_percent: float
    snr: float | None


@dataclass(frozen=True)
class TensorQuery:
    """A choice among a volcano's wanted events. By default it is of all, with the present settings' main model."""

    store: Store
    volcano: Volcano
    event: str | None = None
    settings_hash: str | None = None
    period: range = ALWAYS

    def summaries(self) -> list[EventSummary]:
        """Return each event's solution without its details, in order of time."""
        return self._load(self._chosen_hash(), with_details=False)

    def solutions(self, settings_hash: str | None = None) -> list[EventSolution]:
        """Return each event's solution in full, in order of time. A `settings_hash` overrides the query's."""
        return cast(list[EventSolution], self._load(settings_hash or self._chosen_hash(), with_details=True))

    def solution(self) -> EventSolution:
        """Return one event in full: the newest that has a tensor, or else the newest."""
        summaries = self.summaries()
        if not summaries:
            raise NotFoundError(f'volcano "{self.volcano.name}" has no event to solve; see [volcano.tensors]')
        with_tensor = [summary for summary in summaries if summary["mw"] is not None]
        newest = with_tensor[-1] if with_tensor else summaries[-1]
        return replace(self, event=newest["event"]).solutions()[0]

    def compared(self) -> list[InModel]:
        """
        Return each model's solutions of the events that have a tensor in all, event by event.

        A stored model changes its name from version to version, so it goes under that of its newest solution.
        """
        by_model = []
        for settings_hash in settings_by_model(self.volcano):
            solutions = self.solutions(settings_hash)
            by_model.append({solution["event"]: solution for solution in solutions if solution["mw"] is not None})
        shared = [event for event in by_model[0] if all(event in tensors for tensors in by_model)]
        compared = []
        for event in shared:
            compared += [InModel(tensors[shared[-1]]["model"], tensors[event]) for tensors in by_model]
        return compared

    def rows(self) -> Rows:
        """Return a `TensorRow` for each event."""
        return [_tensor_row(summary) for summary in self.summaries()]

    def windows(self) -> Rows:
        """Return a `WindowRow` for each fitted window of each event."""
        rows = []
        for solution in self.solutions():
            rows += [fields(WindowRow, {**solution, **window}) for window in solution["windows"]]
        return rows

    def comparison(self) -> Rows:
        """Return a `TensorRow` for each compared event in each model."""
        return [_tensor_row(solution) for _, solution in self.compared()]

    def ratios(self) -> Rows:
        """Return a `RatioRow` for each model, wave and component: over all stations, and then at each."""
        return amplitude_statistics(self.compared())

    def _chosen_hash(self) -> str:
        return self.settings_hash or next(iter(settings_by_model(self.volcano)))

    def _load(self, settings_hash: str, *, with_details: bool) -> list[EventSummary]:
        """Return what is stored of each chosen event, or else that it waits."""
        stored = queries.load_solved(
            self.store,
            self.volcano.name,
            with_details=with_details,
            settings_hash=settings_hash,
            event=self.event or None,
        )
        if self.settings_hash and not stored:
            known_hashes = (solved.settings_hash for solved in queries.load_solved(self.store, self.volcano.name))
            raise NotFoundError.among("settings_hash", settings_hash, known_hashes)
        by_event = {solved.event: solved for solved in stored}
        why_waiting = _why_waiting()
        return [
            _as_served(by_event[event.id]) if event.id in by_event else _waiting(event, why_waiting)
            for event in self._chosen_events()
        ]

    def _chosen_events(self) -> list[Event]:
        """Return those of the events that are still wanted which the query selects, in order of time."""
        events = sorted((event for event, _ in wanted_events(self.store, self.volcano)), key=lambda event: event.time)
        if self.event:
            require_known(self.event, events)
        in_period = [event for event in events if self.period.start <= event.time < self.period.stop]
        return [event for event in in_period if self.event in (None, event.id)]


def _as_served(solved: Solved) -> EventSummary:
    """Join a stored summary, its details if they were read, and what made it."""
    summary = solved.summary.copy()
    if "reason_said" not in summary:
        summary["reason_said"] = released_reasons.with_codes(summary["reason"])
    provenance = Provenance(
        settings_hash=solved.settings_hash,
        settings=solved.settings,
        program=solved.program,
        made_at=times.iso(solved.made_at),
    )
    return cast(EventSummary, {**summary, **(solved.details or {}), **provenance})


def _why_waiting() -> Verdict:
    try:
        grt_program()
    except MissingExtraError as error:
        return verdict("no_solver", free_text(str(error)))
    return verdict("pending", say("tensor_pending"))


def _waiting(event: Event, why: Verdict) -> WaitingEvent:
    return {
        "mw": None,
        "windows": [],
        "left_out": [],
        **why,
        "event": event.id,
        "time": times.iso(int(event.time)),
        "latitude": event.latitude,
        "longitude": event.longitude,
        "catalog_magnitude": event.magnitude,
    }


def _tensor_row(summary: Summary | WaitingEvent) -> dict[str, object]:
    values: dict[str, object] = dict(summary)
    if summary["mw"] is not None:
        values.update(summary["tensor"])
    return fields(TensorRow, values)


TABLES = {
    "solutions": ResultTable(TensorRow, TensorQuery.rows, "Each wanted event's tensor, or why it has none."),
    "windows": ResultTable(WindowRow, TensorQuery.windows, "How each window is fitted."),
    "comparison": ResultTable(
        TensorRow, TensorQuery.comparison, "The same events in the model and in `compare_model`."
    ),
    "ratios": ResultTable(RatioRow, TensorQuery.ratios, "Each model's log amplitude ratios, by station and component."),
}
