"""What the runtime, the API and the command line need of images."""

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
    from codawatch.products.contributions import FigureRequest, Findings, Inspection, Overview
    from codawatch.store import Store
    from codawatch.waveforms.retention.needs import RawDataNeeds


class Images(Product):
    """Reflection images below each station, from the autocorrelations of distant earthquakes."""

    name = "images"
    figures: ClassVar[Mapping[str, str]] = {
        "events": "an image's events",
        "section": "its stations",
        "depth": "its depth trace",
    }

    def stages(self) -> Sequence[Stage]:
        from codawatch.planning.jobs import Phase, Stage
        from codawatch.products.images.stacking import plan_versions

        return [Stage(Phase.EVENT_RESULTS, "images", "images stacked", plan_versions)]

    def event_methods(self, store: Store, volcano: Volcano) -> Sequence[EventMethod]:
        from codawatch.products.images.methods import image_methods

        return image_methods(store, volcano)

    def raw_data_needs(self, context: Context, volcano: Volcano, *, can_fetch_again: bool) -> RawDataNeeds | None:
        from codawatch.earthquakes.raw_data import distant_event_needs

        if not volcano.images:
            return None
        return distant_event_needs(self.event_methods, context, volcano, can_fetch_again=can_fetch_again)

    def routers(self) -> Sequence[APIRouter]:
        from codawatch.products.images.routes import router

        return [router]

    def overview(self) -> Overview:
        from codawatch.products.images.overview import ImagesOverview

        return ImagesOverview()

    def commands(self) -> Sequence[Command]:
        from codawatch.products.images.commands import export, image

        return [Command("image", image.image), Command("export image", export.image)]

    def draw(self, store: Store, volcano: Volcano, request: FigureRequest) -> Figure:
        from codawatch.products.images.figures import image_figure
        from codawatch.products.images.stored import ImageQuery

        query = ImageQuery(
            store, volcano, request.image, request.version, request.wavefield, request.band, request.station
        )
        return image_figure(query, request.kind, request.max_depth_km)

    def status(self, store: Store, volcano: Volcano) -> Sequence[Listing]:
        from codawatch.products.images.status import status_lines

        return [Listing("images", status_lines(store, volcano))]

    def check(self, inspection: Inspection) -> Findings | None:
        from codawatch.products.contributions import Findings
        from codawatch.products.images.status import image_problems

        if not inspection.volcano.images:
            return None
        return Findings(list(image_problems(inspection.settings, inspection.volcano)))
