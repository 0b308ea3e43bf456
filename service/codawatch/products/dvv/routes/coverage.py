"""How each channel's days went, and the choices of settings that have results."""

from itertools import islice

from fastapi import APIRouter, Request, Response

from codawatch.errors import UsageError
from codawatch.products.dvv.rows import coverage, overview
from codawatch.routing.parameters import TableFormat, TheQuery, TheSettings, TheStore, TheVolcano
from codawatch.routing.replies import ALSO_CSV, json_reply, table_reply

MAX_CHANNEL_ROWS = 200_000
router = APIRouter(tags=["volcanoes"])


@router.get("/volcanoes/{name:path}/channels", response_model=list[coverage.ChannelRow], responses=ALSO_CSV)
def channel_status(
    request: Request,
    store: TheStore,
    settings: TheSettings,
    volcano: TheVolcano,
    query: TheQuery,
    kind: TableFormat = "json",
) -> Response:
    """For each channel and day, its coverage or why nothing came out."""
    rows = list(islice(coverage.channel_rows(store, settings, volcano, query), MAX_CHANNEL_ROWS + 1))
    if len(rows) > MAX_CHANNEL_ROWS:
        raise UsageError(f"over the limit of {MAX_CHANNEL_ROWS} rows; narrow it with start and end")
    return table_reply(request, kind, tuple(coverage.ChannelRow.__annotations__), rows)


@router.get("/volcanoes/{name:path}/versions", response_model=list[overview.Version])
def list_versions(request: Request, store: TheStore, volcano: TheVolcano) -> Response:
    """Every choice of settings that has results. Other routes take its `settings_hash`."""
    return json_reply(request, overview.versions(store, volcano))
