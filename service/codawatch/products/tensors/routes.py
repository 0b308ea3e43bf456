"""The routes of moment tensors."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel

from codawatch import times
from codawatch.config.products.tensor_request import TensorRequest
from codawatch.products.tensors.listing import ask_for_event
from codawatch.products.tensors.quakeml import quakeml_of
from codawatch.products.tensors.solution import EventSolution
from codawatch.products.tensors.stored import TABLES, TensorQuery
from codawatch.routing.parameters import ThePeriod, TheStore, TheVolcano
from codawatch.routing.replies import PNG, cache_headers, content_reply, json_reply, unchanged
from codawatch.routing.table_routes import add_tables

router = APIRouter(tags=["moment tensors"])
_ROOT = "/volcanoes/{name:path}/tensors"
_Word = Annotated[str | None, Query(max_length=200, pattern=r"^[^\x00]*$")]


class RequestedEvent(BaseModel):
    """The event that a worker will solve, by its id."""

    event: str


async def _query(
    store: TheStore, volcano: TheVolcano, period: ThePeriod, event: _Word = None, settings_hash: _Word = None
) -> TensorQuery:
    return TensorQuery(store, volcano, event or None, settings_hash or None, period)


TheTensors = Annotated[TensorQuery, Depends(_query)]
add_tables(router, _ROOT, _query, TABLES)


@router.get(f"{_ROOT}/solution", response_model=EventSolution)
def tensor_solution(request: Request, query: TheTensors) -> Response:
    """One `event` in full, as `codawatch moment-tensor --json` prints it: with waveforms, the lune and the depths."""
    return json_reply(request, query.solution())


@router.get(f"{_ROOT}/quakeml", response_class=Response, responses={200: {"content": {"application/xml": {}}}})
def tensor_quakeml(request: Request, query: TheTensors) -> Response:
    """The events that have a tensor, as QuakeML 1.2."""
    return content_reply(request, quakeml_of(query.summaries()), "application/xml")


@router.get(f"{_ROOT}/figure.png", response_class=Response, responses=PNG)
def tensor_picture(request: Request, query: TheTensors, kind: Literal["tensor", "ratios"] = "tensor") -> Response:
    """The figures that `codawatch plot` draws."""
    from codawatch.presenting.figures import render  # matplotlib is slow to import
    from codawatch.products.tensors.figures import stored_figure

    headers = cache_headers(request, query.rows())
    return unchanged(request, headers) or Response(
        render(stored_figure(query, kind), "png"), headers=headers, media_type="image/png"
    )


@router.post(f"{_ROOT}/requests", status_code=202)
def request_tensor(store: TheStore, volcano: TheVolcano, asked: TensorRequest) -> RequestedEvent:
    """Have a worker solve an event of the catalogue, or any origin, whatever its size."""
    return RequestedEvent(event=ask_for_event(store, volcano, asked, times.now()))
