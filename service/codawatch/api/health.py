"""Whether the service can do its job."""

from fastapi import APIRouter, HTTPException, Response

from codawatch import times
from codawatch.api.access import AUTHORIZED
from codawatch.api.parameters import TheSettings, TheStore
from codawatch.api.problems import DOCUMENTED
from codawatch.report import metrics
from codawatch.report.health import Health, check_health

router = APIRouter(tags=["service"])


@router.get("/healthz", responses={503: DOCUMENTED[503]})
def health(store: TheStore, settings: TheSettings) -> Health:
    """503 if the database is down, the worker's heartbeat is old, or the disk is full. Needs no token."""
    found = check_health(store, settings, times.now())
    if found.failures:
        raise HTTPException(503, "; ".join(found.failures))
    return found


@router.get(
    "/metrics",
    dependencies=[AUTHORIZED],
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}, 401: DOCUMENTED[401], 503: DOCUMENTED[503]},
)
def prometheus_metrics(store: TheStore, settings: TheSettings) -> Response:
    """Data age, queue, failures and the latest dv/v, for Prometheus."""
    return Response(metrics.render_metrics(store, settings, times.now()), media_type=metrics.MEDIA_TYPE)
