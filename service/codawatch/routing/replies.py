"""Replies that a client can poll cheaply."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, TypeVar

from fastapi import Request, Response
from pydantic_core import to_json

from codawatch import __version__
from codawatch.digests import digest, digest_bytes
from codawatch.errors import UsageError
from codawatch.formats.text_tables.csv_text import csv_chunks

Row = TypeVar("Row")
MAX_ROWS = 500_000
Responses = dict[int | str, dict[str, Any]]  # what FastAPI adds to a route in the OpenAPI document
PNG: Responses = {200: {"content": {"image/png": {}}}}
CSV = "text/csv; charset=utf-8"
ALSO_CSV: Responses = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}


def cache_headers(request: Request, state: object, ignoring: Collection[str] = ()) -> dict[str, str]:
    """Return a reply's ETag and cache headers. `state` is anything that changes whenever the reply would."""
    asked = [(name, value) for name, value in request.query_params.multi_items() if name not in ignoring]
    tag = digest(__version__, request.app.state.settings_tag, request.scope["path"], asked, state)
    return {"ETag": f'"{tag}"', "Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}


def unchanged(request: Request, headers: Mapping[str, str]) -> Response | None:
    """Return a 304 if the client has the reply with these headers already."""
    sent = {tag.strip().removeprefix("W/") for tag in request.headers.get("if-none-match", "").split(",")}
    return Response(status_code=304, headers=headers) if sent & {headers["ETag"], "*"} else None


def content_reply(request: Request, content: bytes, media_type: str) -> Response:
    """Reply with these bytes, or with 304 if the client has them."""
    headers = cache_headers(request, digest_bytes(content), ignoring=("start", "end"))
    return unchanged(request, headers) or Response(content, headers=headers, media_type=media_type)


def json_reply(request: Request, value: object) -> Response:
    """Reply with a value as JSON, in which NaN is null."""
    return content_reply(request, to_json(value, inf_nan_mode="null"), "application/json")


def table_reply(request: Request, kind: str, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> Response:
    """Reply with rows as CSV if `kind` is `csv`, and else as JSON."""
    if kind == "csv":
        return content_reply(request, "".join(csv_chunks(columns, rows)).encode(), CSV)
    return json_reply(request, list(rows))


def within_limit(rows: Iterable[Row]) -> list[Row]:
    """Return the rows as a list, or refuse the request if there are more than `MAX_ROWS`."""
    listed = list(islice(rows, MAX_ROWS + 1))
    if len(listed) > MAX_ROWS:
        raise UsageError(f"over the limit of {MAX_ROWS} rows; ask for less, as with band, start and end")
    return listed


def rows_reply(request: Request, kind: str, row_type: type, rows: Iterable[Mapping[str, object]]) -> Response:
    """Reply with a limited number of rows, whose columns are the fields of `row_type`."""
    return table_reply(request, kind, tuple(row_type.__annotations__), within_limit(rows))
