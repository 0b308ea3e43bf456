"""What the runtime, the API and the command line need of moment tensors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from codawatch.presenting.sections import Listing
from codawatch.products.product import Command, Product

if TYPE_CHECKING:
    from fastapi import APIRouter
    from matplotlib.figure import Figure

    from codawatch.config import Volcano
    from codawatch.planning.jobs import Context, Stage
    from codawatch.products.contributions import FigureRequest, Findings, Inspection
    from codawatch.store import Store
    from codawatch.store.database import Connection
    from codawatch.waveforms.retention.needs import RawDataNeeds


class Tensors(Product):
    """Moment tensors of local earthquakes, from files and in the service."""

    name = "tensors"
    figures: ClassVar[Mapping[str, str]] = {"tensor": "a moment tensor", "ratios": "two models' amplitude ratios"}

    def stages(self) -> Sequence[Stage]:
        from codawatch.planning.jobs import Phase, Stage
        from codawatch.products.tensors.listing import TENSORS, plan_local_list, plan_tensor_sources
        from codawatch.products.tensors.service import plan_tensors

        phase = Phase.EVENT_RESULTS
        return [
            Stage(phase, "tensor sources", "inventories and files for tensors updated", plan_tensor_sources),
            Stage(phase, "near events", "near earthquakes listed", plan_local_list),
            Stage(phase, TENSORS, "moment tensors solved", plan_tensors, heavy=True, is_remote=True),
        ]

    def raw_data_needs(self, context: Context, volcano: Volcano, *, can_fetch_again: bool) -> RawDataNeeds | None:
        from codawatch.products.tensors.raw_data import tensor_needs

        return tensor_needs(context, volcano, can_fetch_again=can_fetch_again) if volcano.tensors else None

    def routers(self) -> Sequence[APIRouter]:
        from codawatch.products.tensors.routes import router

        return [router]

    def commands(self) -> Sequence[Command]:
        from codawatch.products.tensors.commands import fitting, stored

        return [
            Command("moment-tensor", fitting.moment_tensor),
            Command("compare-models", fitting.compare_models),
            Command("export tensors", stored.export_tensors),
            Command("request tensor", stored.request_tensor),
        ]

    def draw(self, store: Store, volcano: Volcano, request: FigureRequest) -> Figure:
        from codawatch.presenting.query import Query
        from codawatch.products.tensors.figures import stored_figure
        from codawatch.products.tensors.stored import TensorQuery

        period = Query.parse(request.band, request.pair, request.start, request.end).period
        return stored_figure(TensorQuery(store, volcano, request.event, request.settings_hash, period), request.kind)

    def status(self, store: Store, volcano: Volcano) -> Sequence[Listing]:
        from codawatch.products.tensors.status import status_lines

        return [Listing("moment tensors", status_lines(store, volcano))] if volcano.tensors else []

    def check(self, inspection: Inspection) -> Findings | None:
        from codawatch.products.contributions import Findings
        from codawatch.products.tensors.status import tensor_problems

        return Findings(list(tensor_problems(inspection.settings, inspection.volcano)))

    def join_volcanoes(self, connection: Connection, old: str, new: str) -> None:
        from codawatch.products.tensors import queries

        queries.join_volcanoes(connection, old, new)
