"""Counts of local earthquakes."""

from fastapi import APIRouter, Request, Response

from codawatch.earthquakes.local.counts import Bin, CountRow, count_rows
from codawatch.routing.parameters import TableFormat, ThePeriod, TheStore, TheVolcano
from codawatch.routing.replies import ALSO_CSV, rows_reply

router = APIRouter(tags=["dv/v"])


@router.get("/volcanoes/{name:path}/earthquakes", response_model=list[CountRow], responses=ALSO_CSV)
def earthquake_counts(
    request: Request,
    store: TheStore,
    volcano: TheVolcano,
    period: ThePeriod,
    per: Bin = "day",
    kind: TableFormat = "json",
) -> Response:
    """Counts by type from the local catalogue."""
    return rows_reply(request, kind, CountRow, count_rows(store, volcano.name, period, per))
