"""Network, station and combined series, clock errors, and RSAM."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from codawatch.presenting.thinning import each_thinned
from codawatch.products.dvv.queries.combined import NETWORK
from codawatch.products.dvv.routes.polling import results_state
from codawatch.products.dvv.rows.combinations import CombinationRow, combination_rows
from codawatch.products.dvv.rows.evidence import AmplitudeRow, CombinedRow, Per, amplitude_rows, combined_rows
from codawatch.routing.parameters import Points, TableFormat, TheQuery, TheStore, TheVolcano
from codawatch.routing.polling import polled
from codawatch.routing.replies import ALSO_CSV, MAX_ROWS, rows_reply, within_limit

router = APIRouter(tags=["dv/v"])


def _means_reply(
    request: Request,
    store: TheStore,
    volcano: TheVolcano,
    query: TheQuery,
    station: str | None,
    kind: str,
    points: int | None,
) -> Response:
    def make() -> Response:
        rows = within_limit(combined_rows(store, volcano, query, station, MAX_ROWS + 1))
        thinned = each_thinned(rows, points, ("band", "station"), ("dvv_percent", "cc", "clock_s"))
        return rows_reply(request, kind, CombinedRow, thinned)

    return polled(request, results_state(request, store, volcano, query.period), make)


@router.get("/volcanoes/{name:path}/network", response_model=list[CombinedRow], responses=ALSO_CSV)
def network_series(
    request: Request,
    store: TheStore,
    volcano: TheVolcano,
    query: TheQuery,
    kind: TableFormat = "json",
    points: Points = None,
) -> Response:
    """The weighted mean of each band's pairs. It does not jump when a station drops out or returns."""
    return _means_reply(request, store, volcano, query, NETWORK, kind, points)


@router.get("/volcanoes/{name:path}/stations", response_model=list[CombinedRow], responses=ALSO_CSV)
def station_series(
    request: Request,
    store: TheStore,
    volcano: TheVolcano,
    query: TheQuery,
    station: Annotated[str | None, Query(pattern=r"^[\w.-]{0,20}$", description="NET.STA; all if left out")] = None,
    kind: TableFormat = "json",
    points: Points = None,
) -> Response:
    """The same for each station's pairs, with its clock error."""
    return _means_reply(request, store, volcano, query, station or None, kind, points)


@router.get("/volcanoes/{name:path}/combined", response_model=list[CombinationRow], responses=ALSO_CSV)
def combined_series(
    request: Request,
    store: TheStore,
    volcano: TheVolcano,
    query: TheQuery,
    station: Annotated[str | None, Query(max_length=50, description="Only the pairs of this NET.STA")] = None,
    kind: TableFormat = "json",
    points: Points = None,
) -> Response:
    """What the alert rules judge: with `combine_components`, one series for each station pair or station."""

    def make() -> Response:
        rows = within_limit(combination_rows(store, volcano, query, station, MAX_ROWS + 1))
        thinned = each_thinned(rows, points, ("band", "pair"), ("dvv_percent", "cc"))
        return rows_reply(request, kind, CombinationRow, thinned)

    return polled(request, results_state(request, store, volcano, query.period), make)


@router.get("/volcanoes/{name:path}/rsam", response_model=list[AmplitudeRow], responses=ALSO_CSV)
def rsam_series(
    request: Request,
    store: TheStore,
    volcano: TheVolcano,
    query: TheQuery,
    channel: Annotated[str | None, Query(max_length=100, description="NET.STA.LOC.CHA, with wildcards")] = None,
    per: Per = "interval",
    combine: Annotated[bool, Query(description="One series: the channels' median, and their mean coverage")] = False,
    kind: TableFormat = "json",
    points: Points = None,
) -> Response:
    """Each channel's RSAM and energy in each band."""

    def make() -> Response:
        rows = within_limit(amplitude_rows(store, volcano, query, channel, per, combines=combine))
        thinned = each_thinned(rows, points, ("band", "channel"), ("rsam", "coverage"))
        return rows_reply(request, kind, AmplitudeRow, thinned)

    return polled(request, results_state(request, store, volcano, query.period), make)
