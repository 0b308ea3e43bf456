"""What the runtime, the API and the command line need of velocity structure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from codawatch.presenting.sections import Listing
from codawatch.products.product import Command, Product

if TYPE_CHECKING:
    from fastapi import APIRouter
    from matplotlib.figure import Figure

    from codawatch.config import Volcano
    from codawatch.planning.jobs import Stage
    from codawatch.products.contributions import FigureRequest, Findings, Inspection
    from codawatch.store import Store


class Structure(Product):
    """Dispersion curves from noise, the velocity models that fit them, and the depths that dv/v senses."""

    name = "structure"
    figures: ClassVar[Mapping[str, str]] = {
        "record-section": "the stacked correlations by distance",
        "dispersion": "one pair's curve",
        "model": "the velocity model",
    }

    def stages(self) -> Sequence[Stage]:
        from codawatch.planning.jobs import Phase, Stage
        from codawatch.products.structure.dispersion import plan_dispersion
        from codawatch.products.structure.inversion import plan_inversion
        from codawatch.products.structure.sensitivity import plan_sensitivity
        from codawatch.products.structure.versions import DISPERSION, INVERSION, SENSITIVITY

        return [
            Stage(Phase.MODELS, DISPERSION, "paths measured", plan_dispersion),
            Stage(Phase.MODELS, INVERSION, "curves inverted", plan_inversion),
            Stage(Phase.MODELS, SENSITIVITY, "bands' depths found", plan_sensitivity),
        ]

    def routers(self) -> Sequence[APIRouter]:
        from codawatch.products.structure.routes import router

        return [router]

    def commands(self) -> Sequence[Command]:
        from codawatch.products.structure.commands import dispersion, invert, stored

        return [
            Command("dispersion", dispersion.dispersion),
            Command("invert", invert.invert),
            Command("export structure", stored.export_structure),
            Command("export model", stored.export_model),
            Command("request dispersion", stored.request_dispersion),
        ]

    def draw(self, store: Store, volcano: Volcano, request: FigureRequest) -> Figure:
        from codawatch.products.structure.figures import structure_figure
        from codawatch.products.structure.stored.query import StructureQuery

        return structure_figure(StructureQuery(store, volcano, request.version, request.pair), request.kind)

    def status(self, store: Store, volcano: Volcano) -> Sequence[Listing]:
        from codawatch.products.structure.status import status_lines

        return [Listing("structure", status_lines(store, volcano))] if volcano.structure else []

    def check(self, inspection: Inspection) -> Findings | None:
        from codawatch.products.contributions import Findings
        from codawatch.products.structure.checking import structure_problems

        return Findings(list(structure_problems(inspection.volcano, inspection.metadata)))
