"""
Sample the joint model, a stretch of each chain at a time.

Between stretches the pass goes round all stages again, so that no dv/v value or alert waits for more than one.
"""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import cast

import numpy as np

from codawatch.config import Volcano
from codawatch.config.products.joint import Joint
from codawatch.errors import MissingExtraError
from codawatch.formats.curves import CurvePoint
from codawatch.formats.receiver_files import ReceiverFile
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.planning.versions import is_time_for, ticket_of, wanted_version
from codawatch.products.joint import queries
from codawatch.products.joint.observables.documents import PeriodMean, RayleighCurves, ReceiverStack
from codawatch.products.joint.posterior import posterior_of
from codawatch.products.joint.problem import Problem, data_of, new_chains, units_of
from codawatch.products.joint.queries import ChainRow
from codawatch.products.structure import JOINT, OBSERVABLES, VERSIONS, chosen_model
from codawatch.science.joint.misfit import Observations
from codawatch.science.joint.sampling import Chain
from codawatch.science.signal.layers import Layers
from codawatch.science.structure.forward import require_solver
from codawatch.store import Store
from codawatch.store.requests import requested_at
from codawatch.store.versions import Part, Version

log = logging.getLogger(__name__)
_FEWEST_EVENTS = 3  # for an error to mean anything
TOO_LITTLE = "the joint model needs data of three earthquakes, or of noise; see `codawatch export joint records`"
# Settings that are left out of a model's hash. They only say when it is made, or act through its units or observables.
_NOT_OF_THE_RESULT = {
    "preset",
    "automatic",
    "every_days",
    "reference",
    "units",
    "vs_percent",
    "mantle_percent",
    "receiver",
    "rayleigh",
}


def stored_data(store: Store, settings: Joint, observables_id: int) -> Observations:
    """Load the data to fit from a version of the observables, without what rests on too few earthquakes."""
    contents = {part.name: part.content for part in VERSIONS.load_parts(store, observables_id, "observed")}
    curves = cast(RayleighCurves, contents["curves"])
    stack = cast(ReceiverStack, contents["receiver"])
    points = _sound_points("phase", curves["phase"]) + _sound_points("hv", curves["hv"])
    return data_of(settings, _sound_receiver(stack), points)


def _sound_points(kind: str, curve: Sequence[PeriodMean]) -> list[CurvePoint]:
    points = []
    for mean in curve:
        has_too_few_events = mean["source"] == "earthquakes" and mean["events"] < _FEWEST_EVENTS
        if mean["value"] and not has_too_few_events:
            points.append(CurvePoint(kind, mean["period_s"], mean["value"], mean["error"]))
    return points


def _sound_receiver(stack: ReceiverStack) -> ReceiverFile | None:
    if stack["events"] < _FEWEST_EVENTS:
        return None
    samples = stack["samples"]
    return ReceiverFile(
        times_s=np.array([sample["time_s"] for sample in samples], float),
        amplitude=np.array([sample["amplitude"] for sample in samples], float),
        error=np.array([sample["error"] for sample in samples], float),
        gauss=stack["gauss"],
    )


def plan_joint(context: Context, volcano: Volcano) -> Plan:
    """
    Plan the next stretch of each chain, or the summing up once all have ended.

    If a model is due and none is under way, its chains are stored first. Chains that are of no more use are dropped.
    """
    store = context.store
    settings = volcano.joint
    name = volcano.name
    if context.since or settings is None:
        return Plan()
    observables = VERSIONS.newest(store, name, product=OBSERVABLES)
    if observables is None:
        return Plan()
    reference = None
    if settings.reference:
        chosen = chosen_model(store, name, settings.reference)
        if chosen is None:
            return _only_a_warning("the joint model waits for its reference model to be stored")
        reference = chosen.layers

    # A run keeps the observables that it began with, or weekly events could keep it from ever ending.
    rows = _chains_under_way(context, volcano, settings, reference)
    observables_id = rows[0].observables_id if rows else observables.number
    version = _wanted_model(context, volcano, settings, reference, observables_id)
    asked_at = requested_at(store, name, JOINT)
    if not (rows or asked_at or _is_due(context, volcano, settings, version)):
        queries.drop_chains(store, name)
        return Plan()

    try:
        require_solver()
    except MissingExtraError as error:
        return _only_a_warning(str(error))
    problem = Problem.of(settings, reference, stored_data(store, settings, observables_id))
    if settings.data and not problem.data.series:
        queries.drop_chains(store, name)
        return _only_a_warning(TOO_LITTLE)
    if not rows:
        rows = _begin_chains(store, settings, version, observables_id)

    unfinished = [row for row in rows if row.done < row.steps]
    if not unfinished:
        return Plan([Conclude(problem, version, asked_at)])
    log.info("%s: joint model: %.0f %% sampled", name, 100 * sum(row.done / row.steps for row in rows) / len(rows))
    return Plan([Advance(problem, row._replace(state=None)) for row in unfinished])


def _only_a_warning(warning: str) -> Plan:
    return Plan(outcome=Outcome(warnings=[warning]))


def _wanted_model(
    context: Context, volcano: Volcano, settings: Joint, reference: Layers | None, observables_id: int
) -> Version:
    """Return the version that these settings would give from that version of the observables."""
    result_settings = settings.model_dump(mode="json", exclude=_NOT_OF_THE_RESULT)
    result_settings["units"] = [asdict(unit) for unit in units_of(settings, reference)]
    return wanted_version(context, volcano, JOINT, result_settings, inputs=observables_id, parent=observables_id)


def _chains_under_way(context: Context, volcano: Volcano, settings: Joint, reference: Layers | None) -> list[ChainRow]:
    """Return the stored chains, or none if they began with other settings."""
    rows = queries.load_chains(context.store, volcano.name)
    if not rows:
        return []
    version = _wanted_model(context, volcano, settings, reference, rows[0].observables_id)
    return rows if version.inputs == rows[0].run else []


def _is_due(context: Context, volcano: Volcano, settings: Joint, version: Version) -> bool:
    """Tell whether to sample unasked: at once for a first model or new settings, and at intervals for new data."""
    if not settings.automatic:
        return False
    newest = VERSIONS.newest(context.store, volcano.name, product=JOINT)
    if newest is None:
        return True
    if newest.inputs == version.inputs:
        return False
    return newest.settings_hash != version.settings_hash or is_time_for(context, volcano, newest, settings.every_days)


def _begin_chains(store: Store, settings: Joint, version: Version, observables_id: int) -> list[ChainRow]:
    """Store new chains for a version, and return their rows."""
    rows = [
        ChainRow(
            volcano=version.volcano,
            number=number,
            run=version.inputs,
            observables_id=observables_id,
            done=0,
            steps=chain.steps,
            state=chain.as_lists(),
        )
        for number, chain in enumerate(new_chains(settings))
    ]
    queries.begin_run(store, version.volcano, rows)
    return rows


@dataclass(frozen=True)
class Advance:
    """The job that takes one chain a stretch further, and stores where it got to."""

    problem: Problem
    row: ChainRow  # as it was when the job was planned, without its state
    server = None

    @property
    def ticket(self) -> Ticket:
        row = self.row
        label = f"joint model: chain {row.number + 1} from step {row.done} of {row.steps}"
        return Ticket(f"chain {row.number}", label, f"{row.run} {row.done}")

    def run(self, store: Store) -> Outcome:
        """Take the steps, unless the chain has been advanced or replaced since the job was planned."""
        for row in queries.load_chains(store, self.row.volcano, self.row.number, with_state=True):
            if row.state and row._replace(state=None) == self.row:
                chain = self.problem.advanced(Chain.from_lists(row.state))
                queries.save_progress(store, row, chain.done, chain.as_lists())
        return Outcome(makes_work=True)


@dataclass(frozen=True)
class Conclude:
    """The job that sums up finished chains as a version of the joint model, and then drops them."""

    problem: Problem
    version: Version
    asked_at: int | None  # the time of the request that it settles, if there is one
    server = None

    @property
    def ticket(self) -> Ticket:
        return ticket_of(self.version, "summing up the joint model", self.asked_at)

    def run(self, store: Store) -> Outcome:
        """Store the model, unless its chains have been dropped or replaced since the job was planned."""
        name = self.version.volcano
        rows = queries.load_chains(store, name, with_state=True)
        if {row.run for row in rows} != {self.version.inputs}:
            return Outcome()
        posterior = posterior_of(self.problem, [Chain.from_lists(row.state) for row in rows if row.state])
        (observables,) = VERSIONS.list_versions(store, name, number=self.version.parent)
        summary = posterior["summary"]
        summary["elevation_m"] = observables.summary["elevation_m"]
        parts = [
            Part("posterior", "parameters", dict(posterior["parameters"])),
            Part("posterior", "fits", dict(posterior["fits"])),
            Part("posterior", "corridors", dict(posterior["corridors"])),
            Part("posterior", "marginals", dict(posterior["marginals"])),
        ]
        VERSIONS.save_version(store, self.version._replace(summary=dict(summary)), parts, self.asked_at)
        queries.drop_chains(store, name)
        warnings = [f"joint model: {summary['reason']}"] if summary["reason"] else []
        return Outcome(computed=1, warnings=warnings, makes_work=True)
