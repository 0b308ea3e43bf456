"""Volcanoes and their channels."""

from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from codawatch import times
from codawatch.api.joining import joined, joined_model
from codawatch.config import Volcano
from codawatch.products.summaries import OVERVIEWS, SharedFields, summarize
from codawatch.routing.parameters import TableFormat, TheSettings, TheStore, TheVolcano
from codawatch.routing.polling import memo_of
from codawatch.routing.replies import ALSO_CSV, json_reply, table_reply
from codawatch.store import Store
from codawatch.waveforms.availability import AvailabilityRow, availability

router = APIRouter(tags=["volcanoes"])
VolcanoSummary: Any = joined_model(
    "VolcanoSummary", [SharedFields, *(overview.summary_fields for overview in OVERVIEWS)]
)


def _summary_of(request: Request, store: Store, volcano: Volcano) -> BaseModel:
    summarized = summarize(store, volcano, memo_of(request).get)
    return joined(VolcanoSummary, [summarized.shared, *(part.fields for part in summarized.of_products.values())])


@router.get("/volcanoes", response_model=list[VolcanoSummary])
def list_volcanoes(request: Request, settings: TheSettings, store: TheStore) -> Response:
    """Every volcano with its state, bands and pairs."""
    return json_reply(request, [_summary_of(request, store, volcano) for volcano in settings.volcanoes])


@router.get("/volcanoes/{name:path}/availability", response_model=list[AvailabilityRow], responses=ALSO_CSV)
def channel_availability(
    request: Request, store: TheStore, settings: TheSettings, volcano: TheVolcano, kind: TableFormat = "json"
) -> Response:
    """For each channel, its newest sample and how old that is."""
    rows = availability(store, settings, volcano, times.now())
    return table_reply(request, kind, tuple(AvailabilityRow.__annotations__), rows)


@router.get("/volcanoes/{name:path}", response_model=VolcanoSummary)
def one_volcano(request: Request, store: TheStore, volcano: TheVolcano) -> Response:
    """One volcano's state, bands and pairs."""
    return json_reply(request, _summary_of(request, store, volcano))
