"""Errors as RFC 9457 problem details."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Annotated

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from codawatch.errors import NotFoundError, UsageError
from codawatch.routing.replies import Responses
from codawatch.sentences import Sentence, say
from codawatch.store import StoreError

log = logging.getLogger(__name__)
MEDIA_TYPE = "application/problem+json"


class Problem(BaseModel):
    """An error, with its cause in `detail`."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    detail_said: Annotated[Sentence | None, Field(description="With 503: `detail` as a code and values")] = None


def _documented_replies() -> Responses:
    # The schema stands within each route, and refers to the OpenAPI document's own `Sentence`.
    schema = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    del schema["$defs"]
    meanings = {
        401: "A token is needed",
        403: "The token may only read",
        404: "No such volcano, band, pair, job, alert or silence",
        422: "A parameter is wrong",
        503: "The database cannot be reached, or the service is failing",
    }
    replies: Responses = {304: {"description": "Unchanged since the reply whose ETag was sent"}}
    for status, meaning in meanings.items():
        replies[status] = {"description": meaning, "content": {MEDIA_TYPE: {"schema": schema}}}
    return replies


DOCUMENTED = _documented_replies()


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    """Make an error reply. `detail` may quote the request, so what cannot be encoded in it is replaced."""
    encodable = detail.encode(errors="replace").decode()
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=encodable)
    return JSONResponse(body.model_dump(exclude_none=True), status, headers, MEDIA_TYPE)


def unavailable(why: Sentence, headers: Mapping[str, str] | None = None) -> JSONResponse:
    """Make a 503 reply, whose cause a client can say in its own language."""
    status = HTTPStatus.SERVICE_UNAVAILABLE
    body = Problem(title=status.phrase, status=status.value, detail=why["text"], detail_said=why)
    return JSONResponse(body.model_dump(), status.value, headers, MEDIA_TYPE)


def install(app: FastAPI) -> None:
    """Have the application answer every error as a problem. Only the log tells the particulars of a fault."""

    @app.exception_handler(UsageError)
    def wrong_request(_request: Request, error: UsageError) -> JSONResponse:
        return problem(404 if isinstance(error, NotFoundError) else 422, str(error))

    @app.exception_handler(RequestValidationError)
    def wrong_parameter(_request: Request, error: RequestValidationError) -> JSONResponse:
        faults = [f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors()]
        return problem(422, "; ".join(faults))

    @app.exception_handler(HTTPException)
    def refused(_request: Request, error: HTTPException) -> JSONResponse:
        return problem(error.status_code, str(error.detail), error.headers)

    @app.exception_handler(StoreError)
    def store_down(_request: Request, error: StoreError) -> JSONResponse:
        log.error("%s", error)
        return unavailable(say("database_unreachable"), {"Retry-After": "10"})

    @app.exception_handler(Exception)
    def fault(_request: Request, _error: Exception) -> JSONResponse:
        return problem(500, "an unexpected fault; the server's log has it")
