"""
Sample the joint model, a stretch of each chain at a time.

Between stretches the pass goes round all stages again, so that no dv/v value or alert waits for more than one.
"""

import logging
from dataclasses import asdict, dataclass

import numpy as np

from codawatch.config import Volcano
from codawatch.config.joint import Joint
from codawatch.errors import MissingExtraError
from codawatch.formats.curves import CurvePoint
from codawatch.formats.receiver_files import ReceiverFile
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.planning.versions import is_time_for, ticket_of, wanted_version
from codawatch.products.joint import queries as chains
from codawatch.products.joint.posterior import summarised
from codawatch.products.joint.problem import Problem, data_of, new_chains, units_of
from codawatch.products.joint.queries import ChainRow
from codawatch.products.structure import JOINT, OBSERVABLES, VERSIONS, chosen_model
from codawatch.science.structure.forward import require_solver
from codawatch.science.structure.joint_misfit import Data
from codawatch.science.structure.sampling import Chain
from codawatch.store import Store
from codawatch.store.requests import requested_at
from codawatch.store.versions import Part, Version

log = logging.getLogger(__name__)
_FEWEST_EVENTS = 3  # for an error to mean anything
TOO_LITTLE = "the joint model needs data of three earthquakes, or of noise; see `codawatch export joint records`"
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


def stored_data(store: Store, settings: Joint, observables_id: int) -> Data:
    curves, receiver = (one.content for one in VERSIONS.load_parts(store, observables_id, "observed"))
    points = [
        CurvePoint(kind, row["period_s"], row["value"], row["error"])
        for kind, rows in curves.items()
        for row in rows
        if row["value"] and (row["source"] != "earthquakes" or row["events"] >= _FEWEST_EVENTS)
    ]
    if receiver["events"] < _FEWEST_EVENTS:
        return data_of(settings, None, points)
    times_s, amplitude, error = np.array(
        [[row[k] for k in ("time_s", "amplitude", "error")] for row in receiver["samples"]], float
    ).T
    return data_of(settings, ReceiverFile(times_s, amplitude, error, receiver["gauss"]), points)


def plan_joint(context: Context, volcano: Volcano) -> Plan:
    store = context.store
    settings = volcano.joint
    name = volcano.name
    if context.since or settings is None or not (observables := VERSIONS.newest(store, name, product=OBSERVABLES)):
        return Plan()
    reference = chosen_model(store, name, settings.reference) if settings.reference else None
    if settings.reference and not reference:
        return Plan(outcome=Outcome(warnings=["the joint model waits for its reference model to be stored"]))
    layers = reference.layers if reference else None
    own = settings.model_dump(mode="json", exclude=_NOT_OF_THE_RESULT) | {
        "units": list(map(asdict, units_of(settings, layers)))
    }
    rows = chains.load_chains(store, name)
    asked_at = requested_at(store, name, JOINT)
    # A run keeps the observables that it began with, or weekly events could keep it from ever ending.
    if (
        not rows
        or (
            version := wanted_version(context, volcano, JOINT, own, rows[0].observables_id, rows[0].observables_id)
        ).inputs
        != rows[0].run
    ):
        version = wanted_version(context, volcano, JOINT, own, observables.number, observables.number)
        rows = []
    if not (rows or asked_at or _is_due(context, volcano, settings, version)):
        chains.begin(store, name, [])
        return Plan()
    try:
        require_solver()
    except MissingExtraError as error:
        return Plan(outcome=Outcome(warnings=[str(error)]))
    problem = Problem.of(settings, layers, stored_data(store, settings, version.parent or 0))
    if settings.data and not problem.data.series:
        chains.begin(store, name, [])
        return Plan(outcome=Outcome(warnings=[TOO_LITTLE]))
    if not rows:
        rows = [
            ChainRow(name, n, version.inputs, observables.number, 0, one.steps, one.as_lists())
            for n, one in enumerate(new_chains(settings))
        ]
        chains.begin(store, name, rows)
    if going := [one for one in rows if one.done < one.steps]:
        log.info("%s: joint model: %.0f %% sampled", name, 100 * sum(one.done / one.steps for one in rows) / len(rows))
        return Plan([Advance(problem, one._replace(state=None)) for one in going])
    return Plan([Conclude(problem, version, asked_at)])


def _is_due(context: Context, volcano: Volcano, settings: Joint, version: Version) -> bool:
    newest = VERSIONS.newest(context.store, volcano.name, product=JOINT)
    if not settings.automatic or newest is None or newest.inputs == version.inputs:
        return settings.automatic and newest is None
    return newest.settings_hash != version.settings_hash or is_time_for(context, volcano, newest, settings.every_days)


@dataclass(frozen=True)
class Advance:
    problem: Problem
    row: ChainRow
    server = None

    @property
    def ticket(self) -> Ticket:
        row = self.row
        return Ticket(
            f"chain {row.number}",
            f"joint model: chain {row.number + 1} from step {row.done} of {row.steps}",
            f"{row.run} {row.done}",
        )

    def run(self, store: Store) -> Outcome:
        for row in chains.load_chains(store, self.row.volcano, self.row.number, with_state=True):
            if row.state and row._replace(state=None) == self.row:
                chain = self.problem.advanced(Chain.from_lists(row.state))
                chains.save_progress(store, row, chain.done, chain.as_lists())
        return Outcome(makes_work=True)


@dataclass(frozen=True)
class Conclude:
    problem: Problem
    version: Version
    asked_at: int | None
    server = None

    @property
    def ticket(self) -> Ticket:
        return ticket_of(self.version, "summing up the joint model", self.asked_at)

    def run(self, store: Store) -> Outcome:
        name = self.version.volcano
        rows = chains.load_chains(store, name, with_state=True)
        if {one.run for one in rows} != {self.version.inputs}:
            return Outcome()
        parts = summarised(self.problem, [Chain.from_lists(one.state) for one in rows if one.state])
        (observables,) = VERSIONS.list_versions(store, name, number=self.version.parent)
        summary = parts.pop("summary") | {"elevation_m": observables.summary["elevation_m"]}
        VERSIONS.save_version(
            store,
            self.version._replace(summary=summary),
            [Part("posterior", *one) for one in parts.items()],
            self.asked_at,
        )
        chains.begin(store, name, [])
        return Outcome(
            computed=1, warnings=[f"joint model: {summary['reason']}"] * bool(summary["reason"]), makes_work=True
        )
