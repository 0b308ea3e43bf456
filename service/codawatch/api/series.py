"""dv/v series."""

import base64
import json
from collections.abc import Iterator, Sequence
from itertools import dropwhile, islice
from typing import Annotated
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from codawatch import times
from codawatch.api.parameters import TableFormat, TheQuery, TheStore, TheVolcano
from codawatch.api.replies import ALSO_CSV, CSV, PNG, cache_headers, unchanged
from codawatch.errors import UsageError
from codawatch.report.csv_text import csv_chunks
from codawatch.report.dvv_rows import COLUMNS, DvvRow, dvv_rows
from codawatch.report.selection import Selected, select_series
from codawatch.store import Store

PAGE_ROWS, MAX_PAGE_ROWS = 50_000, 200_000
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
) -> Response:
    """Rows sorted by time, band and pair. If more remain, the `Link` header gives the next page."""
    selected = select_series(store, volcano, query)
    headers = cache_headers(request, [(one.series.id, one.series.changed_ns) for one in selected])
    if reply := unchanged(request, headers):
        return reply
    rows = _rows_after(store, selected, query.period, after)
    if kind == "csv":
        headers["Content-Disposition"] = 'attachment; filename="dvv.csv"'
        if limit is None:
            return StreamingResponse(csv_chunks(COLUMNS, rows), headers=headers, media_type=CSV)
    page = list(islice(rows, limit or PAGE_ROWS))
    if next(rows, None) is not None:
        cursor = base64.urlsafe_b64encode(json.dumps(_position(page[-1])).encode()).decode()
        url = urlencode({**request.query_params, "after": cursor})
        headers["Link"] = f'<{request.base_url}api/v1/volcanoes/{quote(volcano.name, safe="")}/dvv?{url}>; rel="next"'
    if kind == "csv":
        return Response("".join(csv_chunks(COLUMNS, page)), headers=headers, media_type=CSV)
    return Response(to_json(page), headers=headers, media_type="application/json")


def _position(row: DvvRow) -> list[str]:
    return [row["time"], row["band"], row["pair"]]


def _rows_after(store: Store, selected: Sequence[Selected], period: range, cursor: str | None) -> Iterator[DvvRow]:
    if not cursor:
        return dvv_rows(store, selected, period)
    try:
        time, band, pair = map(str, json.loads(base64.urlsafe_b64decode(cursor)))
        start = max(period.start, times.parse_bound(time))
    except (ValueError, TypeError, RecursionError):
        raise UsageError("after: is not a value from a Link header") from None
    return dropwhile(
        lambda row: _position(row) <= [time, band, pair], dvv_rows(store, selected, range(start, period.stop))
    )


@router.get("/volcanoes/{name:path}/dvv.png", response_class=Response, responses=PNG)
def dvv_picture(request: Request, store: TheStore, volcano: TheVolcano, query: TheQuery) -> Response:
    """The figure that `codawatch plot` draws."""
    from codawatch.report import figures  # matplotlib is slow to import

    selected = select_series(store, volcano, query)
    headers = cache_headers(request, [(one.series.id, one.series.changed_ns) for one in selected])
    return unchanged(request, headers) or Response(
        figures.render(figures.dvv_figure(store, selected, query.period), "png"),
        headers=headers,
        media_type="image/png",
    )
