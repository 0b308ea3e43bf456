"""Every volcano at a glance, and who is asking."""

import time
from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from codawatch import __version__, times
from codawatch.alerting.queries import alerts
from codawatch.api import duty
from codawatch.api.access import Given, reads_are_open
from codawatch.api.alert_replies import listed_alerts
from codawatch.config import Settings
from codawatch.presenting.query import ALWAYS, volcano_names
from codawatch.routing.parameters import TheSettings, TheStore
from codawatch.routing.polling import memo_of
from codawatch.routing.replies import content_reply
from codawatch.store import Store, tokens

router = APIRouter(tags=["volcanoes"])
open_router = APIRouter(tags=["service"])


class Session(BaseModel):
    """Who the caller is, and what it may do."""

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
    second = int(time.monotonic())
    key = ("overview", second, request.app.state.writes)
    content = memo_of(request).get(key, lambda: to_json(_volcanoes_now(request, store, settings)), len)
    return content_reply(request, content, "application/json")


def _volcanoes_now(request: Request, store: Store, settings: Settings) -> list[BaseModel]:
    now = times.now()
    opened = alerts.list_alerts(store, alerts.Filter(volcano_names(settings, None), ALWAYS, "open"))
    open_alerts = listed_alerts(store, settings, opened)
    volcanoes = []
    for volcano in settings.volcanoes:
        of_volcano = [alert for alert in open_alerts if alert["volcano"] == volcano.name]
        volcanoes.append(duty.volcano_now(store, settings, volcano, of_volcano, now, memo_of(request).get))
    return volcanoes
