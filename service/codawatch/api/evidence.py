"""Network and station series, clock errors, and RSAM."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from codawatch.api.parameters import TableFormat, TheQuery, TheStore, TheVolcano
from codawatch.api.replies import ALSO_CSV, MAX_ROWS, rows_reply
from codawatch.report.evidence import AmplitudeRow, CombinedRow, Per, amplitude_rows, combined_rows
from codawatch.store.combined import NETWORK

router = APIRouter(tags=["dv/v"])


@router.get("/volcanoes/{name:path}/network", response_model=list[CombinedRow], responses=ALSO_CSV)
def network_series(
    request: Request, store: TheStore, volcano: TheVolcano, query: TheQuery, kind: TableFormat = "json"
) -> Response:
    """The weighted mean of each band's pairs. It does not jump when a station drops out or returns."""
    return rows_reply(request, kind, CombinedRow, combined_rows(store, volcano, query, NETWORK, MAX_ROWS + 1))


@router.get("/volcanoes/{name:path}/stations", response_model=list[CombinedRow], responses=ALSO_CSV)
def station_series(
    request: Request,
    store: TheStore,
    volcano: TheVolcano,
    query: TheQuery,
    station: Annotated[str | None, Query(pattern=r"^[\w.-]{0,20}$", description="NET.STA; all if left out")] = None,
    kind: TableFormat = "json",
) -> Response:
    """The same for each station's pairs, with its clock error."""
    return rows_reply(request, kind, CombinedRow, combined_rows(store, volcano, query, station or None, MAX_ROWS + 1))


@router.get("/volcanoes/{name:path}/rsam", response_model=list[AmplitudeRow], responses=ALSO_CSV)
def rsam_series(
    request: Request,
    store: TheStore,
    volcano: TheVolcano,
    query: TheQuery,
    channel: Annotated[str | None, Query(max_length=100, description="NET.STA.LOC.CHA, with wildcards")] = None,
    per: Per = "interval",
    kind: TableFormat = "json",
) -> Response:
    """Each channel's RSAM and energy in each band."""
    return rows_reply(request, kind, AmplitudeRow, amplitude_rows(store, volcano, query, channel, per))
