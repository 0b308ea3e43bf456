"""Reflection images from distant earthquakes."""

from dataclasses import replace
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response

from codawatch.products.images.queries import ARRAY
from codawatch.products.images.rows import Axis, RecordRow, ReflectorRow, SampleRow, reflector_rows, sample_rows
from codawatch.products.images.stored import EventRow, ImageQuery, ImageSummary, VersionRow, version_row
from codawatch.routing.parameters import TableFormat, ThePeriod, TheStore, TheVolcano
from codawatch.routing.replies import ALSO_CSV, PNG, cache_headers, json_reply, rows_reply, unchanged

router = APIRouter(tags=["images"])
_ROOT = "/volcanoes/{name:path}/images"
_Version = Annotated[int | None, Query(description="By default the newest")]
_Depth = Annotated[float | None, Query(ge=1, le=1500)]
_Word = Annotated[str | None, Query(max_length=200, pattern=r"^[^\x00]*$")]


async def _image(
    store: TheStore,
    volcano: TheVolcano,
    image: Annotated[str | None, Query(max_length=200, description="By default the first")] = None,
) -> ImageQuery:
    return ImageQuery(store, volcano, image or None)


async def _part(
    query: Annotated[ImageQuery, Depends(_image)],
    wavefield: Annotated[str | None, Query(max_length=10, description="Z, R, P or SH")] = None,
    band: Annotated[str | None, Query(max_length=50, description="In Hz, such as `0.5-1`")] = None,
) -> ImageQuery:
    return replace(query, wavefield=wavefield, band=band)


async def _traces(
    query: Annotated[ImageQuery, Depends(_part)],
    version: _Version = None,
    station: Annotated[str, Query(max_length=50, description="NET.STA, with wildcards; `*` for all")] = ARRAY,
) -> ImageQuery:
    return replace(query, version_number=version, station=station)


TheImage = Annotated[ImageQuery, Depends(_image)]
ThePart = Annotated[ImageQuery, Depends(_part)]
TheTraces = Annotated[ImageQuery, Depends(_traces)]


@router.get(_ROOT, response_model=list[ImageSummary])
def list_images(request: Request, query: TheImage, version: _Version = None) -> Response:
    """Each image of the settings, or the one named, with a version and that version's traces."""
    names = [image.name for image in query.volcano.images]
    if query.name or version is not None:
        names = [query.image.name]
    return json_reply(request, [replace(query, name=name, version_number=version).summary() for name in names])


@router.get(f"{_ROOT}/versions", response_model=list[VersionRow])
def image_versions(request: Request, query: TheImage) -> Response:
    """Of all images unless one is named, the newest first."""
    return json_reply(request, list(map(version_row, query.versions())))


@router.get(f"{_ROOT}/events", response_model=list[EventRow], responses=ALSO_CSV)
def image_events(
    request: Request, query: ThePart, period: ThePeriod, status: _Word = None, kind: TableFormat = "json"
) -> Response:
    """Each listed earthquake, and whether it is used."""
    rows = query.event_rows(period)
    if status:
        rows = (row for row in rows if row["status"] == status)
    return rows_reply(request, kind, EventRow, rows)


@router.get(f"{_ROOT}/records", response_model=list[RecordRow], responses=ALSO_CSV)
def image_records(
    request: Request,
    query: ThePart,
    event: _Word = None,
    station: _Word = None,
    status: _Word = None,
    kind: TableFormat = "json",
) -> Response:
    """For each event that is large enough, at each station: its pick and quality, or why it is refused."""
    return rows_reply(request, kind, RecordRow, replace(query, station=station).record_rows(event, status))


@router.get(f"{_ROOT}/traces", response_model=list[SampleRow], responses=ALSO_CSV)
def image_traces(
    request: Request, query: TheTraces, axis: Axis = "time", max_depth_km: _Depth = None, kind: TableFormat = "json"
) -> Response:
    """The stacks, in even steps of time or of depth."""
    return rows_reply(request, kind, SampleRow, sample_rows(query.traces(), axis, max_depth_km))


@router.get(f"{_ROOT}/reflectors", response_model=list[ReflectorRow], responses=ALSO_CSV)
def image_reflectors(
    request: Request, query: TheTraces, doubtful: bool = False, kind: TableFormat = "json"
) -> Response:
    """With `doubtful`, also multiples and peaks that fall short."""
    return rows_reply(request, kind, ReflectorRow, reflector_rows(query.traces(), with_doubtful=doubtful))


@router.get(f"{_ROOT}/figure.png", response_class=Response, responses=PNG)
def image_picture(
    request: Request,
    query: TheTraces,
    kind: Literal["events", "section", "depth"] = "depth",
    max_depth_km: _Depth = None,
) -> Response:
    """The figures that `codawatch plot` draws."""
    from codawatch.presenting.figures import render  # matplotlib is slow to import
    from codawatch.products.images.figures import image_figure

    version = query.version()
    headers = cache_headers(request, [version.number, version.inputs])
    if not_modified := unchanged(request, headers):
        return not_modified
    return Response(render(image_figure(query, kind, max_depth_km), "png"), headers=headers, media_type="image/png")
