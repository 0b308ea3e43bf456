"""What the runtime, the API and the command line need of the joint model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from codawatch.presenting.sections import Listing
from codawatch.products.product import Command, Product

if TYPE_CHECKING:
    from fastapi import APIRouter
    from matplotlib.figure import Figure

    from codawatch.config import Volcano
    from codawatch.earthquakes.records import EventMethod
    from codawatch.planning.jobs import Context, Stage
    from codawatch.products.contributions import FigureRequest, Findings, Inspection
    from codawatch.store import Store
    from codawatch.store.database import Connection
    from codawatch.waveforms.retention.needs import RawDataNeeds


class Joint(Product):
    """Receiver functions and teleseismic Rayleigh waves, and the Bayesian model that fits them with the noise."""

    name = "joint"
    has_tables = True
    figures: ClassVar[Mapping[str, str]] = {"joint": "the joint model"}

    def stages(self) -> Sequence[Stage]:
        from codawatch.planning.jobs import Phase, Stage
        from codawatch.products.joint.inversion import plan_joint
        from codawatch.products.joint.observables.job import plan_observables
        from codawatch.products.structure import JOINT, OBSERVABLES

        return [
            Stage(Phase.SAMPLING, OBSERVABLES, "sets of observables averaged", plan_observables),
            Stage(Phase.SAMPLING, JOINT, "joint models sampled", plan_joint, heavy=True, is_remote=True),
        ]

    def event_methods(self, store: Store, volcano: Volcano) -> Sequence[EventMethod]:
        from codawatch.products.joint.observables.job import joint_methods

        return joint_methods(store, volcano)

    def raw_data_needs(self, context: Context, volcano: Volcano, *, can_fetch_again: bool) -> RawDataNeeds | None:
        from codawatch.earthquakes.raw_data import distant_event_needs

        if not volcano.joint:
            return None
        return distant_event_needs(self.event_methods, context, volcano, can_fetch_again=can_fetch_again)

    def routers(self) -> Sequence[APIRouter]:
        from codawatch.products.joint.routes import router

        return [router]

    def commands(self) -> Sequence[Command]:
        from codawatch.products.joint.commands import stored

        return [Command("export joint", stored.export_joint), Command("request joint", stored.request_joint)]

    def draw(self, store: Store, volcano: Volcano, request: FigureRequest) -> Figure:
        from codawatch.products.joint.figures import joint_figure
        from codawatch.products.joint.stored import JointQuery

        posterior = JointQuery(store, volcano, request.version).posterior()
        return joint_figure(posterior, volcano.name, request.max_depth_km)

    def status(self, store: Store, volcano: Volcano) -> Sequence[Listing]:
        from codawatch.products.joint.status import status_lines

        return [Listing("joint model", status_lines(store, volcano))] if volcano.joint else []

    def check(self, inspection: Inspection) -> Findings | None:
        from codawatch.products.contributions import Findings
        from codawatch.products.joint.status import joint_problems

        return Findings(list(joint_problems(inspection.settings, inspection.volcano)))

    def join_volcanoes(self, connection: Connection, old: str, new: str) -> None:
        from codawatch.products.joint import queries

        queries.join_volcanoes(connection, old, new)
