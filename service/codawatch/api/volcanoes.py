"""Volcanoes and their channels."""

from itertools import islice

from fastapi import APIRouter, Request, Response

from codawatch import times
from codawatch.config import Volcano
from codawatch.errors import UsageError
from codawatch.products.dvv.queries import changes
from codawatch.products.dvv.rows import coverage, overview
from codawatch.routing.parameters import TableFormat, TheQuery, TheSettings, TheStore, TheVolcano
from codawatch.routing.polling import memo_of
from codawatch.routing.replies import ALSO_CSV, json_reply, table_reply
from codawatch.store import Store
from codawatch.waveforms.availability import AvailabilityRow, availability

MAX_CHANNEL_ROWS = 200_000
router = APIRouter(tags=["volcanoes"])


def summary_of(request: Request, store: Store, volcano: Volcano, state: str | None = None) -> overview.VolcanoSummary:
    key = volcano.name, changes.of_results(store, volcano.name) if state is None else state
    return overview.with_last_run(store, memo_of(request).get(key, lambda: overview.summarize_results(store, volcano)))


@router.get("/volcanoes", response_model=list[overview.VolcanoSummary])
def list_volcanoes(request: Request, settings: TheSettings, store: TheStore) -> Response:
    """Every volcano with its state, bands and pairs."""
    return json_reply(request, [summary_of(request, store, volcano) for volcano in settings.volcanoes])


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


@router.get("/volcanoes/{name:path}/availability", response_model=list[AvailabilityRow], responses=ALSO_CSV)
def channel_availability(
    request: Request, store: TheStore, settings: TheSettings, volcano: TheVolcano, kind: TableFormat = "json"
) -> Response:
    """For each channel, its newest sample and how old that is."""
    rows = availability(store, settings, volcano, times.now())
    return table_reply(request, kind, tuple(AvailabilityRow.__annotations__), rows)


@router.get("/volcanoes/{name:path}/versions", response_model=list[overview.Version])
def list_versions(request: Request, store: TheStore, volcano: TheVolcano) -> Response:
    """Every choice of settings that has results. Other routes take its `settings_hash`."""
    return json_reply(request, overview.versions(store, volcano))


@router.get("/volcanoes/{name:path}", response_model=overview.VolcanoSummary)
def one_volcano(request: Request, store: TheStore, volcano: TheVolcano) -> Response:
    """One volcano's state, bands and pairs."""
    return json_reply(request, summary_of(request, store, volcano))
