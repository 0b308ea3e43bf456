"""Every volcano at a glance, and who is asking."""

import time
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from codawatch import __version__, times
from codawatch.alerting.queries import alerts
from codawatch.alerting.rows import listed_alerts
from codawatch.api import duty
from codawatch.api.access import Given, reads_are_open
from codawatch.api.volcanoes import summary_of
from codawatch.config import Settings
from codawatch.products.dvv.queries import changes
from codawatch.products.dvv.rows.selection import ALWAYS
from codawatch.routing.parameters import TheSettings, TheStore
from codawatch.routing.polling import memo_of
from codawatch.routing.replies import content_reply
from codawatch.runtime.job_rows import volcano_names
from codawatch.store import Store, tokens

router = APIRouter(tags=["volcanoes"])
open_router = APIRouter(tags=["service"])


class Session(BaseModel):
    name: Annotated[str | None, Field(description="Of the token; null if none was sent, or it is unknown")]
    can_read: bool
    can_write: bool
    time: Annotated[str, Field(description="The server's")]
    version: str = __version__


@open_router.get("/session")
def session(request: Request, response: Response, store: TheStore, settings: TheSettings, given: Given) -> Session:
    """What the caller may do. Needs no token."""
    token = tokens.find_token(store, given.credentials) if given else None
    response.headers["Cache-Control"] = "no-store"
    return Session(
        name=token.name if token else None,
        can_read=token is not None or reads_are_open(request, settings),
        can_write=token is not None and token.scope == "write",
        time=times.iso(times.now()),
    )


@router.get("/overview", response_model=list[duty.VolcanoNow])
def overview(request: Request, store: TheStore, settings: TheSettings) -> Response:
    """Each volcano's state, open alerts, network dv/v and data age. It may be a second old."""
    key = "overview", int(time.monotonic()), request.app.state.writes
    content = memo_of(request).get(key, lambda: to_json(_volcanoes_now(request, store, settings)), len)
    return content_reply(request, content, "application/json")


def _volcanoes_now(request: Request, store: Store, settings: Settings) -> list[duty.VolcanoNow]:
    now = times.now()
    found = []
    opened = alerts.list_alerts(store, alerts.Filter(volcano_names(settings, None), ALWAYS, "open"))
    listed = listed_alerts(store, settings, opened)
    for volcano in settings.volcanoes:
        state = changes.of_results(store, volcano.name)
        summary = summary_of(request, store, volcano, state)
        bands = [
            memo_of(request).get(
                (volcano.name, band.name, state, now // band.interval_s),
                partial(duty.band_now, store, volcano, band, now),
            )
            for band in summary.bands
        ]
        own = [alert for alert in listed if alert["volcano"] == volcano.name]
        found.append(duty.volcano_now(store, settings, summary, bands, own, now))
    return found
