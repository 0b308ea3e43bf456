"""Errors as RFC 9457 problem details."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from codawatch.errors import NotFoundError, UsageError
from codawatch.store import StoreError

log = logging.getLogger(__name__)
MEDIA_TYPE = "application/problem+json"


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str


DOCUMENTED: dict[int | str, dict[str, Any]] = {
    304: {"description": "Unchanged since the reply whose ETag was sent"},
    **{
        status: {"description": meaning, "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}}
        for status, meaning in (
            (401, "A token is needed"),
            (403, "The token may only read"),
            (404, "No such volcano, band, pair, job, alert or silence"),
            (422, "A parameter is wrong"),
            (503, "The database cannot be reached, or the service is failing"),
        )
    },
}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail.encode(errors="replace").decode())
    return JSONResponse(body.model_dump(), status, headers, MEDIA_TYPE)


def install(app: FastAPI) -> None:
    @app.exception_handler(UsageError)
    def wrong_request(_request: Request, error: UsageError) -> JSONResponse:
        return problem(404 if isinstance(error, NotFoundError) else 422, str(error))

    @app.exception_handler(RequestValidationError)
    def wrong_parameter(_request: Request, error: RequestValidationError) -> JSONResponse:
        return problem(422, "; ".join(f"{one['loc'][-1]}: {one['msg']}" for one in error.errors()))

    @app.exception_handler(HTTPException)
    def refused(_request: Request, error: HTTPException) -> JSONResponse:
        return problem(error.status_code, str(error.detail), error.headers)

    @app.exception_handler(StoreError)
    def store_down(_request: Request, error: StoreError) -> JSONResponse:
        log.error("%s", error)
        return problem(503, "the database cannot be reached; the server's log says why", {"Retry-After": "10"})

    @app.exception_handler(Exception)
    def fault(_request: Request, _error: Exception) -> JSONResponse:
        return problem(500, "an unexpected fault; the server's log has it")
