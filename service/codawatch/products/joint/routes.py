"""The joint Bayesian model, and the receiver functions and Rayleigh waves that it fits."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import Field

from codawatch.products.joint.stored import TABLES, JointQuery, JointSummary
from codawatch.routing.parameters import StoredVersion, TheStore, TheVolcano
from codawatch.routing.replies import PNG, cache_headers, json_reply, unchanged
from codawatch.routing.table_routes import add_tables

router = APIRouter(tags=["joint model"])
_ROOT = "/volcanoes/{name:path}/joint"


async def _query(
    store: TheStore,
    volcano: TheVolcano,
    version: StoredVersion = None,
    depth_km: Annotated[
        list[Annotated[float, Field(ge=0, le=660)]] | None, Query(max_length=20, description="For marginals")
    ] = None,
) -> JointQuery:
    return JointQuery(store, volcano, version, tuple(depth_km or ()))


TheJoint = Annotated[JointQuery, Depends(_query)]


@router.get(_ROOT, response_model=JointSummary)
def joint_summary(request: Request, query: TheJoint) -> Response:
    """The newest model with its misfits and convergence, or why there is none; and the progress of the next."""
    return json_reply(request, query.summary())


add_tables(router, _ROOT, _query, TABLES)


@router.get(f"{_ROOT}/figure.png", response_class=Response, responses=PNG)
def joint_picture(
    request: Request, query: TheJoint, max_depth_km: Annotated[float | None, Query(ge=1, le=1500)] = None
) -> Response:
    """The figure that `codawatch plot joint` draws."""
    from codawatch.presenting.figures import render  # matplotlib is slow to import
    from codawatch.products.joint.figures import joint_figure

    headers = cache_headers(request, query.inversion.number)
    not_modified = unchanged(request, headers)
    if not_modified:
        return not_modified
    figure = joint_figure(query.posterior(), query.volcano.name, max_depth_km)
    return Response(render(figure, "png"), headers=headers, media_type="image/png")
