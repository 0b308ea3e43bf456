"""dv/v series."""

import base64
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import dropwhile, islice
from typing import Annotated, NamedTuple
from urllib.parse import quote, urlencode

import orjson
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from codawatch import times
from codawatch.errors import UsageError
from codawatch.formats.text_tables.csv_text import csv_chunks
from codawatch.products.dvv.routes.polling import results_state
from codawatch.products.dvv.rows.combinations import latest_combination_rows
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
    csv_headers = {"Content-Disposition": 'attachment; filename="dvv.csv"'}

    def rows() -> Iterator[DvvRow]:
        selection = of_station(select_series(store, volcano, query), station)
        return _rows_after(store, selection, query.period, after, points)

    def page() -> Response:
        remaining = rows()
        page_rows = list(islice(remaining, limit or PAGE_ROWS))
        headers = {}
        if next(remaining, None) is not None:
            headers["Link"] = _link_to_next_page(request, volcano.name, page_rows[-1])
        if kind == "csv":
            return Response("".join(csv_chunks(COLUMNS, page_rows)), headers=csv_headers | headers, media_type=CSV)
        return Response(orjson.dumps(page_rows), headers=headers, media_type="application/json")

    if kind == "json" or limit is not None:
        return polled(request, state, page)
    # CSV with no limit may be of any size, so it is streamed, and not remembered.
    headers = cache_headers(request, state, ignoring=("start", "end"))
    if not_modified := unchanged(request, headers):
        return not_modified
    return StreamingResponse(csv_chunks(COLUMNS, rows()), headers=headers | csv_headers, media_type=CSV)


class _Position(NamedTuple):
    """A row's place in the order of all rows. A page's `after` is that of the last row before it."""

    time: str
    band: str
    pair: str

    @classmethod
    def of(cls, row: DvvRow) -> "_Position":
        return cls(row["time"], row["band"], row["pair"])


def _link_to_next_page(request: Request, volcano: str, last_row: DvvRow) -> str:
    cursor = base64.urlsafe_b64encode(json.dumps(_Position.of(last_row)).encode()).decode()
    parameters = urlencode({**request.query_params, "after": cursor})
    return f'<{request.base_url}api/v1/volcanoes/{quote(volcano, safe="")}/dvv?{parameters}>; rel="next"'


def _rows_after(
    store: Store, selection: Sequence[Selected], period: range, cursor: str | None, points: int | None
) -> Iterator[DvvRow]:
    """Return the rows that follow a cursor from a `Link` header, or all if there is none."""
    last_sent = _Position("", "", "")
    start = period.start
    if cursor:
        try:
            last_sent = _Position._make(map(str, json.loads(base64.urlsafe_b64decode(cursor))))
            start = max(start, times.parse_bound(last_sent.time))
        except (ValueError, TypeError, RecursionError):
            raise UsageError("after: is not a value from a Link header") from None
    rows: Iterable[DvvRow]
    if points:  # over the whole period, so that every page is of the same thinning
        rows = thinned_dvv_rows(store, selection, period, points)
    else:
        rows = dvv_rows(store, selection, range(start, period.stop))
    return dropwhile(lambda row: _Position.of(row) <= last_sent, rows)


@router.get("/volcanoes/{name:path}/latest", response_model=list[LatestRow], responses=ALSO_CSV)
def latest_values(
    request: Request,
    store: TheStore,
    volcano: TheVolcano,
    query: TheQuery,
    combine: Annotated[bool, Query(description="Of the series of `/combined`")] = False,
    kind: TableFormat = "json",
) -> Response:
    """Each pair's newest value before `end`, however poor or old."""

    def make() -> Response:
        if combine:
            return rows_reply(request, kind, LatestRow, latest_combination_rows(store, volcano, query))
        rows = latest_rows(store, select_series(store, volcano, query), query.period.stop)
        return rows_reply(request, kind, LatestRow, rows)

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
