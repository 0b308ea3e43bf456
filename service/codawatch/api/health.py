"""Whether the service can do its job."""

import asyncio
import threading
import time
from concurrent.futures import Future

from fastapi import APIRouter, Request, Response

from codawatch import times
from codawatch.api import metrics
from codawatch.api.access import AUTHORIZED
from codawatch.api.problems import DOCUMENTED, unavailable
from codawatch.config import Settings
from codawatch.routing.parameters import TheSettings, TheStore
from codawatch.runtime.status.health import Health, check_health
from codawatch.sentences import clauses, say
from codawatch.store import Store

ANSWER_WAIT_S = 5
_CHECK_AGAIN_S = 60
router = APIRouter(tags=["service"])


@router.head("/healthz", response_model=Health, include_in_schema=False)
@router.get("/healthz", response_model=Health, responses={503: DOCUMENTED[503]})
async def health(request: Request, store: TheStore, settings: TheSettings) -> Health | Response:
    """503 if the database is down, the worker's heartbeat is old, or the disk is full. Needs no token."""
    check = _shared_check(request, store, settings)
    try:
        verdict = await asyncio.wait_for(asyncio.wrap_future(check), ANSWER_WAIT_S)
    except TimeoutError:
        return unavailable(say("database_silent", seconds=f"{ANSWER_WAIT_S}"))
    if verdict.failures:
        return unavailable(clauses(verdict.failures_said))
    return verdict


def _shared_check(request: Request, store: Store, settings: Settings) -> Future[Health]:
    """
    Return the check that is under way, or start one in a thread.

    A database that hangs must not hang the route too. Callers share one check, so that threads do not pile up.
    """
    state = request.app.state
    running: Future[Health] | None = getattr(state, "health_check", None)
    if running and not running.done() and time.monotonic() - state.health_checked <= _CHECK_AGAIN_S:
        return running
    check = Future[Health]()
    check.set_running_or_notify_cancel()  # so that a caller who gives up does not cancel it for the others
    state.health_check = check
    state.health_checked = time.monotonic()
    threading.Thread(target=_check, args=(check, store, settings), daemon=True).start()
    return check


def _check(result: Future[Health], store: Store, settings: Settings) -> None:
    try:
        result.set_result(check_health(store, settings, times.now()))
    except Exception as error:
        result.set_exception(error)


@router.get(
    "/metrics",
    dependencies=[AUTHORIZED],
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}, 401: DOCUMENTED[401], 503: DOCUMENTED[503]},
)
def prometheus_metrics(store: TheStore, settings: TheSettings) -> Response:
    """Data age, queue, failures and the latest dv/v, for Prometheus."""
    return Response(metrics.render_metrics(store, settings, times.now()), media_type=metrics.MEDIA_TYPE)
