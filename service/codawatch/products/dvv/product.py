"""What the runtime, the API and the command line need of dv/v."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from codawatch.products.product import Command, Product

if TYPE_CHECKING:
    from fastapi import APIRouter
    from matplotlib.figure import Figure
    from prometheus_client.core import Metric

    from codawatch.config import Settings, Volcano
    from codawatch.planning.jobs import Context, Stage
    from codawatch.presenting.query import Query
    from codawatch.products.contributions import Coverage, FigureRequest, Findings, Inspection, Overview
    from codawatch.store import Store
    from codawatch.store.database import Connection
    from codawatch.waveforms.retention.needs import RawDataNeeds


class Dvv(Product):
    """Velocity change from ambient noise: correlating, measuring dv/v, and watching it."""

    name = "dvv"
    has_tables = True
    figures: ClassVar[Mapping[str, str]] = {
        "dvv": "every pair",
        "combined": "every station pair, with its components combined",
        "pair": "one pair's matrices",
        "network": "one band's stations and alerts",
    }

    def stages(self) -> Sequence[Stage]:
        from codawatch.alerting.data_watch import plan_data_watch
        from codawatch.planning.jobs import CORRELATE, FETCH, Phase, Stage
        from codawatch.products.dvv.correlating.correlation_plan import plan_correlations
        from codawatch.products.dvv.measuring.dvv_job import plan_dvv
        from codawatch.products.dvv.watching.channel_faults import CorrelatedChannels
        from codawatch.products.dvv.watching.watch_job import plan_watching

        plan_data_alerts = partial(plan_data_watch, CorrelatedChannels())
        return [
            Stage(
                Phase.SERIES,
                CORRELATE,
                "correlations computed",
                plan_correlations,
                heavy=True,
                is_remote=True,
                is_quick=True,
                reads_output_of=FETCH,
            ),
            Stage(Phase.SERIES, "dv/v", "dv/v values measured", plan_dvv, is_remote=True, is_quick=True),
            Stage(Phase.SERIES, "watch", "alerts raised", plan_watching, is_quick=True),
            Stage(Phase.SERIES, "data watch", "data alerts raised", plan_data_alerts, every_polls=6),
        ]

    def raw_data_needs(self, context: Context, volcano: Volcano, *, can_fetch_again: bool) -> RawDataNeeds | None:
        from codawatch.products.dvv.raw_data import CorrelationNeeds

        return CorrelationNeeds(context, volcano)

    def routers(self) -> Sequence[APIRouter]:
        from codawatch.products.dvv.routes import coverage, evidence, pairs, series

        return [series.router, evidence.router, pairs.router, coverage.router]

    def overview(self) -> Overview:
        from codawatch.products.dvv.rows.glance import DvvOverview

        return DvvOverview()

    def metrics(self, store: Store, settings: Settings, now: int) -> Sequence[Metric]:
        from codawatch.products.dvv.routes.metrics import dvv_metrics

        return dvv_metrics(store, settings, now)

    def commands(self) -> Sequence[Command]:
        from codawatch.products.dvv.commands import export, import_, replay

        return [
            Command("replay", replay.replay),
            Command("export dvv", export.dvv),
            Command("export network", export.network),
            Command("export stations", export.stations),
            Command("export combined", export.combined),
            Command("export rsam", export.rsam),
            Command("export correlations", export.correlations),
            Command("export matrix", export.matrix),
            Command("export versions", export.versions),
            Command("import correlations", import_.correlations),
            Command("import remove", import_.remove),
        ]

    def draw(self, store: Store, volcano: Volcano, request: FigureRequest) -> Figure:
        from codawatch.products.dvv.commands.plot import requested_figure

        return requested_figure(store, volcano, request)

    def coverage(self, store: Store, settings: Settings, volcano: Volcano, query: Query, *, by_pair: bool) -> Coverage:
        from codawatch.products.dvv.rows.coverage_text import status_coverage

        return status_coverage(store, settings, volcano, query, by_pair=by_pair)

    def check(self, inspection: Inspection) -> Findings | None:
        from codawatch.products.dvv.checking import check_bands

        return check_bands(inspection)

    def watched_stations(self, store: Store, volcano: Volcano) -> set[str]:
        from codawatch.products.dvv.rows.selection import measured_stations

        return measured_stations(store, volcano)

    def stored_volcanoes(self, store: Store) -> set[str]:
        from codawatch.products.dvv.queries import names

        return names.stored_volcanoes(store)

    def stored_bands(self, store: Store, volcano: str) -> set[str]:
        from codawatch.products.dvv.queries import names

        return names.stored_bands(store, volcano)

    def unclaimed_results(self, store: Store, settings: Settings) -> Sequence[str]:
        from codawatch.products.dvv.unclaimed import unclaimed_results

        return [unclaimed.sentence for unclaimed in unclaimed_results(store, settings)]

    def join_volcanoes(self, connection: Connection, old: str, new: str) -> None:
        from codawatch.products.dvv.queries import renaming

        renaming.join_volcanoes(connection, old, new)

    def rename_band(self, connection: Connection, volcano: str, old: str, new: str) -> None:
        from codawatch.products.dvv.queries import renaming

        renaming.rename_band(connection, volcano, old, new)
