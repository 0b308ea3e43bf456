"""dv/v series."""

import base64
import json
from collections.abc import Iterator, Sequence
from itertools import dropwhile, islice
from typing import Annotated
from urllib.parse import quote, urlencode

import orjson
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from codawatch import times
from codawatch.errors import UsageError
from codawatch.formats.text_tables.csv_text import csv_chunks
from codawatch.products.dvv.routes.polling import results_state
from codawatch.products.dvv.rows.dvv_rows import COLUMNS, DvvRow, LatestRow, dvv_rows, latest_rows, thinned_dvv_rows
from codawatch.products.dvv.rows.selection import Selected, of_station, select_series
from codawatch.routing.parameters import Points, TableFormat, TheQuery, TheStore, TheVolcano
from codawatch.routing.polling import polled
from codawatch.routing.replies import ALSO_CSV, CSV, PNG, cache_headers, rows_reply, unchanged
from codawatch.store import Store

PAGE_ROWS = 50_000
MAX_PAGE_ROWS = 200_000
router = APIRouter(tags=["dv/v"])


@router.get("/volcanoes/{name:path}/dvv", response_model=list[DvvRow], responses=ALSO_CSV)
def dvv_series(
    request: Request,
    store: TheStore,
    volcano: TheVolcano,
    query: TheQuery,
    kind: TableFormat = "json",
    limit: Annotated[
        int | None, Query(ge=1, le=MAX_PAGE_ROWS, description=f"{PAGE_ROWS} for JSON, all for CSV")
    ] = None,
    after: Annotated[str | None, Query(max_length=2000, description="From the `Link` header")] = None,
    station: Annotated[str | None, Query(max_length=50, description="Only the pairs of this NET.STA")] = None,
    points: Points = None,
) -> Response:
    """Rows sorted by time, band and pair. If more remain, the `Link` header gives the next page."""
    state = results_state(request, store, volcano, query.period)
    attached = {"Content-Disposition": 'attachment; filename="dvv.csv"'} if kind == "csv" else {}

    def rows() -> Iterator[DvvRow]:
        selected = of_station(select_series(store, volcano, query), station)
        return _rows_after(store, selected, query.period, after, points)

    def page() -> Response:
        remaining = rows()
        headers = dict(attached)
        found = list(islice(remaining, limit or PAGE_ROWS))
        if next(remaining, None) is not None:
            cursor = base64.urlsafe_b64encode(json.dumps(_position(found[-1])).encode()).decode()
            url = urlencode({**request.query_params, "after": cursor})
            headers["Link"] = (
                f'<{request.base_url}api/v1/volcanoes/{quote(volcano.name, safe="")}/dvv?{url}>; rel="next"'
            )
        if kind == "csv":
            return Response("".join(csv_chunks(COLUMNS, found)), headers=headers, media_type=CSV)
        return Response(orjson.dumps(found), headers=headers, media_type="application/json")

    if kind == "json" or limit is not None:
        return polled(request, state, page)
    headers = cache_headers(request, state, ignoring=("start", "end"))
    return unchanged(request, headers) or StreamingResponse(
        csv_chunks(COLUMNS, rows()), headers=headers | attached, media_type=CSV
    )


def _position(row: DvvRow) -> list[str]:
    return [row["time"], row["band"], row["pair"]]


def _rows_after(
    store: Store, selected: Sequence[Selected], period: range, cursor: str | None, points: int | None
) -> Iterator[DvvRow]:
    last = ["", "", ""]
    start = period.start
    if cursor:
        try:
            time, band, pair = map(str, json.loads(base64.urlsafe_b64decode(cursor)))
            last = [time, band, pair]
            start = max(start, times.parse_bound(time))
        except (ValueError, TypeError, RecursionError):
            raise UsageError("after: is not a value from a Link header") from None
    rows = (
        thinned_dvv_rows(store, selected, period, points)
        if points
        else dvv_rows(store, selected, range(start, period.stop))
    )
    return dropwhile(lambda row: _position(row) <= last, rows)


@router.get("/volcanoes/{name:path}/latest", response_model=list[LatestRow], responses=ALSO_CSV)
def latest_values(
    request: Request, store: TheStore, volcano: TheVolcano, query: TheQuery, kind: TableFormat = "json"
) -> Response:
    """Each pair's newest value before `end`, however poor or old."""

    def make() -> Response:
        return rows_reply(
            request, kind, LatestRow, latest_rows(store, select_series(store, volcano, query), query.period.stop)
        )

    return polled(request, results_state(request, store, volcano, query.period), make)


@router.get("/volcanoes/{name:path}/dvv.png", response_class=Response, responses=PNG)
def dvv_picture(request: Request, store: TheStore, volcano: TheVolcano, query: TheQuery) -> Response:
    """The figure that `codawatch plot` draws."""
    from codawatch.presenting.figures import render
    from codawatch.products.dvv.figures import series as figures  # matplotlib is slow to import

    def draw() -> Response:
        figure = figures.dvv_figure(store, select_series(store, volcano, query), query.period)
        return Response(render(figure, "png"), media_type="image/png")

    return polled(request, results_state(request, store, volcano, query.period), draw)
