"""The job that gathers one event's records, solves it in each model, and stores the solutions."""

from dataclasses import dataclass
from typing import NamedTuple

from codawatch import __version__, times
from codawatch.config import Settings, Volcano
from codawatch.config.channels import sensor_of
from codawatch.config.products.tensors import Fitting
from codawatch.digests import digest
from codawatch.earthquakes.sensors import Sensor, WaveformParts
from codawatch.earthquakes.windows import WindowKeeper, operating_channels, window_server
from codawatch.formats.catalogs import Event
from codawatch.planning.jobs import Outcome, Server, Ticket
from codawatch.products.tensors import queries
from codawatch.products.tensors.greens.computing import ComputedGreens
from codawatch.products.tensors.greens.models import AK135, NamedModel
from codawatch.products.tensors.inverting.cap_weights import StationWeights
from codawatch.products.tensors.inverting.describing import described, unsolved
from codawatch.products.tensors.inverting.solving import Solver
from codawatch.products.tensors.inverting.stations import quake_of, windows_of
from codawatch.products.tensors.inverting.waves import Waves, usual_band_hz
from codawatch.products.tensors.listing import volcano_for_tensors
from codawatch.products.tensors.queries import Solved
from codawatch.products.tensors.solution import TensorSettings, split_solution
from codawatch.sentences import clauses, say
from codawatch.store import Store

SPAN_S = 1500  # an event's records lie within this of its origin
_LONGEST_PERIOD_S = 150  # that is allowed for when records are read, so that they stay within the span
_UNKNOWN_MAGNITUDE = 3.0  # chooses the band of an event that has no magnitude


class Method(NamedTuple):
    """One model in which every event is solved, and the settings under which its solutions are stored."""

    settings_hash: str
    settings: TensorSettings
    model: NamedModel


def job_name(event: Event) -> str:
    """Return the name of an event's row in the job table."""
    return digest(event.id)


@dataclass(frozen=True)
class SolveEvent:
    """Solves one event in each model, on the windows that the main model cuts."""

    settings: Settings
    volcano: Volcano
    event: Event
    polarities: dict[str, int]  # first motions by station, with 1 for up
    sensors: list[Sensor]  # with the epochs of the event's time
    parts: WaveformParts  # where the waveforms of its days lie
    replaceable: set[str]  # the sensors whose data can all be read again
    methods: list[Method]  # the main model's first
    inputs: str  # the fingerprint of the event and its data
    planned_at: int

    @property
    def ticket(self) -> Ticket:
        origin = int(self.event.time)
        label = f"moment tensor of event {self.event.id} of {times.iso_day(origin)}"
        fingerprint = digest(self.inputs, self.methods[-1].settings_hash)
        return Ticket(job_name(self.event), label, fingerprint, times.day_of(origin))

    @property
    def server(self) -> Server | None:
        return window_server(volcano_for_tensors(self.volcano))

    def run(self, store: Store) -> Outcome:
        """Solve and store the event. If some records could not be fetched, it is stored but stays due."""
        outcome = Outcome()
        fitting = self._fitting()
        surface_waves = Waves.of(fitting, self.event.magnitude)[0]
        longest_s = min(max(surface_waves.ring_s, (fitting.window_s or 0) / 3), _LONGEST_PERIOD_S)
        windows = windows_of(self.event, self.sensors, longest_s)
        operating = operating_channels(self.sensors, self.event.time)
        parts = WindowKeeper(self.settings, volcano_for_tensors(self.volcano), self.parts, outcome).gather(
            windows, operating
        )
        errors = [f"{self.ticket.label}: {error}" for error in outcome.errors]
        if outcome.is_outage:
            return Outcome(errors=errors, is_outage=True)

        # A sensor with no metadata is passed on too, so that the solution names it as left out.
        sensors = [sensor for sensor in self.sensors if operating & sensor.epochs.keys() or not sensor.site]
        first_motions = {name.upper(): StationWeights(polarity=sign) for name, sign in self.polarities.items()}
        quake = quake_of(self.event, sensors, windows, parts, outcome.warnings)
        solver = Solver(quake.weighted(first_motions, keeps_others=True), fitting, self._greens(self.methods[0]))
        for method in self.methods:
            solved = self._solve(solver, method)
            if better := self._outliving(store, solved, parts):
                outcome.warnings.append(f"{self.ticket.label}: the stored one is kept, since some of its data is gone")
                solved = better
            queries.save_solved(store, solved._replace(inputs="" if errors else self.inputs))

        outcome.errors = errors
        outcome.computed = 1 if solver.is_possible else 0
        outcome.makes_work = not errors  # more events may wait for their turn
        return outcome

    def _fitting(self) -> Fitting:
        """Return the volcano's settings, with a band for this event if they leave it open."""
        fitting = self.volcano.tensors
        assert fitting is not None
        magnitude = _UNKNOWN_MAGNITUDE if self.event.magnitude is None else self.event.magnitude
        return fitting.model_copy(update={"frequency_hz": fitting.frequency_hz or usual_band_hz(magnitude)})

    def _greens(self, method: Method) -> ComputedGreens:
        return ComputedGreens(method.model.layers, self.settings.data_dir / "greens")

    def _solve(self, solver: Solver, method: Method) -> Solved:
        model = method.model.name
        if solver.is_possible:
            solution = described(solver, solver.solve(self._greens(method)), model)
        else:
            solution = unsolved(solver, model)
        if model == AK135:
            solution["reason_said"] = clauses([solution["reason_said"], say("tensor_no_local_model")])
            solution["reason"] = solution["reason_said"]["text"]
        summary, details = split_solution(solution)
        return Solved(
            volcano=self.volcano.name,
            settings_hash=method.settings_hash,
            event=self.event.id,
            inputs=self.inputs,
            program=__version__,
            made_at=self.planned_at,
            settings=method.settings,
            summary=summary,
            details=details,
        )

    def _outliving(self, store: Store, new: Solved, parts: WaveformParts) -> Solved | None:
        """Return the stored tensor if the new one has fewer windows for want of data that was there before."""
        stored = queries.load_solved(
            store, new.volcano, with_details=True, settings_hash=new.settings_hash, event=new.event
        )
        if not stored:
            return None
        old = stored[0]
        if old.summary["mw"] is None or new.summary["windows_used"] >= old.summary["windows_used"]:
            return None
        # Windows that were fetched or saved for the event are in no index, but `parts` has them.
        in_event_archive = {
            sensor_of(piece.channel)
            for piece in parts.within(self.event.time, self.event.time + SPAN_S)
            if piece.part.path.is_relative_to(self.settings.event_archive)
        }
        assert old.details is not None
        used_before = {station["station"] for station in old.details["stations"]}
        has_lost_data = bool(used_before - self.replaceable - in_event_archive)
        return old if has_lost_data else None
