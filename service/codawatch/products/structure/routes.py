"""Dispersion curves, velocity models, and the depths that dv/v senses."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel

from codawatch import times
from codawatch.formats.model_text import ModelForm
from codawatch.planning.versions import ask_for
from codawatch.products.structure.rows import Picture, Section, StructureSummary
from codawatch.products.structure.stored.exports import TABLES
from codawatch.products.structure.stored.query import StructureQuery
from codawatch.routing.parameters import StoredVersion, TheStore, TheVolcano
from codawatch.routing.replies import PNG, cache_headers, content_reply, json_reply, unchanged
from codawatch.routing.table_routes import add_tables

router = APIRouter(tags=["structure"])
_ROOT = "/volcanoes/{name:path}/structure"


# The reply to a request, with the product that was asked for. A docstring would become part of the schema.
class Requested(BaseModel):
    requested: str


async def _query(
    store: TheStore,
    volcano: TheVolcano,
    version: StoredVersion = None,
    pair: Annotated[str | None, Query(max_length=200, description="`A:B`, with wildcards, or `array`")] = None,
) -> StructureQuery:
    return StructureQuery(store, volcano, version, pair)


TheStructure = Annotated[StructureQuery, Depends(_query)]


@router.get(_ROOT, response_model=StructureSummary)
def structure_summary(request: Request, query: TheStructure) -> Response:
    """The versions of the curves and of the models, or why there are none."""
    return json_reply(request, query.summary())


add_tables(router, _ROOT, _query, TABLES)


@router.get(f"{_ROOT}/section", response_model=Section)
def record_section(request: Request, query: TheStructure) -> Response:
    """The pairs' stacks by distance; at most 60."""
    return json_reply(request, query.section())


@router.get(f"{_ROOT}/picture", response_model=Picture)
def time_frequency_picture(request: Request, query: TheStructure) -> Response:
    """One pair's S-transform against period and group velocity."""
    return json_reply(request, query.picture())


@router.get(f"{_ROOT}/model.txt", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def model_file(
    request: Request,
    query: TheStructure,
    form: Annotated[ModelForm, Query(alias="format")] = "table",
    start_model: Annotated[str | None, Query(max_length=300, description="By default the best")] = None,
) -> Response:
    """One model as a file for other programs."""
    return content_reply(request, query.model_text(form, start_model).encode(), "text/plain; charset=utf-8")


@router.get(f"{_ROOT}/figure.png", response_class=Response, responses=PNG)
def structure_picture(
    request: Request, query: TheStructure, kind: Literal["record-section", "dispersion", "model"] = "model"
) -> Response:
    """The figures that `codawatch plot` draws."""
    from codawatch.presenting.figures import render  # matplotlib is slow to import
    from codawatch.products.structure.figures import structure_figure

    headers = cache_headers(request, query.summary())
    if not_modified := unchanged(request, headers):
        return not_modified
    return Response(render(structure_figure(query, kind), "png"), headers=headers, media_type="image/png")


@router.post(f"{_ROOT}/requests", status_code=202)
def request_structure(
    store: TheStore, volcano: TheVolcano, product: Literal["dispersion", "joint"] = "dispersion"
) -> Requested:
    """Have a worker make a new version now, and not when it is next due."""
    settings_table = "joint" if product == "joint" else "structure"
    ask_for(store, volcano, product, settings_table, times.now())
    return Requested(requested=product)
