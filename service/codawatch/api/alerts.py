"""Alerts, silences, and their feeds for other programs."""

from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Path, Query, Request, Response

from codawatch import times
from codawatch.alert_kinds import Kind
from codawatch.alerting import cap
from codawatch.alerting import rows as alert_rows
from codawatch.alerting.queries import alerts, silences
from codawatch.alerting.rows import NewSilence, Remark, SilenceRow, Status
from codawatch.api.alert_replies import CSV_COLUMNS, AlertDetail, ListedAlert, alert_detail, listed_alerts
from codawatch.errors import NotFoundError
from codawatch.presenting import query
from codawatch.presenting.query import ALWAYS, volcano_names
from codawatch.products.stations import watched_stations
from codawatch.routing.parameters import TableFormat, TheSettings, TheStore, VolcanoName
from codawatch.routing.polling import memo_of
from codawatch.routing.replies import ALSO_CSV, Responses, content_reply, json_reply, table_reply
from codawatch.store.database import MAX_ID

FEED_S = 30 * times.DAY_S
MOST_ANNOTATIONS = 100_000
ATOM = "application/atom+xml"
CAP = "application/cap+xml"
router = APIRouter(tags=["alerts"])
Id = Annotated[int, Path(alias="id")]


def _gives(media_type: str) -> Responses:
    return {200: {"content": {media_type: {}}}}


async def _filter(
    settings: TheSettings,
    volcano: VolcanoName = None,
    status: Annotated[Status | None, Query(description="`open` includes acknowledged ones")] = None,
    kind: Kind | None = None,
    start: Annotated[str | None, Query(max_length=50, description="Those still open at this date or time")] = None,
    end: Annotated[str | None, Query(max_length=50, description="Those opened by this date or time")] = None,
) -> alerts.Filter:
    volcanoes = volcano_names(settings, volcano)
    period = query.Query.parse(start=start, end=end).period
    return alerts.Filter(volcanoes, period, status, kind)


Wanted = Annotated[alerts.Filter, Depends(_filter)]


@router.get("/alerts", response_model=list[ListedAlert], responses=ALSO_CSV)
def list_alerts(
    request: Request,
    store: TheStore,
    settings: TheSettings,
    wanted: Wanted,
    form: TableFormat = "json",
    limit: Annotated[int, Query(ge=1, le=100_000)] = 10_000,
    after: Annotated[int | None, Query(ge=0, le=MAX_ID, description="From the `Link` header")] = None,
) -> Response:
    """Sorted by the time of opening. Alerts are advice to staff, and no forecast of eruption."""

    def load() -> list[ListedAlert]:
        return listed_alerts(store, settings, alerts.list_alerts(store, wanted, limit + 1, after))

    key = ("alerts", str(request.query_params), request.app.state.writes)
    rows = memo_of(request).together(key, load)  # one more than the limit, to tell whether a page follows
    page = rows[:limit]
    reply = table_reply(request, form, CSV_COLUMNS, page)
    if len(rows) > limit:
        next_query = urlencode({**request.query_params, "after": page[-1]["id"]})
        reply.headers["Link"] = f'<{request.base_url}api/v1/alerts?{next_query}>; rel="next"'
    return reply


@router.get("/alerts.atom", response_class=Response, responses=_gives(ATOM))
def cap_feed(request: Request, store: TheStore, settings: TheSettings, volcano: VolcanoName = None) -> Response:
    """CAP 1.2 messages of the alerts that are open, or were within 30 days."""
    wanted = alerts.Filter(volcano_names(settings, volcano), range(times.now() - FEED_S, ALWAYS.stop))
    return content_reply(request, cap.atom_feed(store, settings, alerts.list_alerts(store, wanted)), ATOM)


@router.get("/alerts/{id}", response_model=AlertDetail)
def one_alert(request: Request, store: TheStore, settings: TheSettings, alert_id: Id) -> Response:
    """With the values that raised it, its events, and the state of its messages."""
    return json_reply(request, alert_detail(store, settings, alert_id))


@router.get("/alerts/{id}/cap", response_class=Response, responses=_gives(CAP))
def cap_message(request: Request, store: TheStore, settings: TheSettings, alert_id: Id) -> Response:
    """Its newest CAP 1.2 message."""
    with store.reading() as connection:
        alert = alerts.load_alert(connection, volcano_names(settings, None), alert_id)
    if alert is None:
        raise NotFoundError(f"no alert {alert_id}")
    return content_reply(request, cap.cap_message(store, settings, alert), CAP)


@router.post("/alerts/{id}/acknowledge")
def acknowledge(
    request: Request, store: TheStore, settings: TheSettings, alert_id: Id, remark: Remark | None = None
) -> AlertDetail:
    """Say that someone has it in hand. It stays open."""
    alert_rows.record_remark(store, settings, alert_id, remark or Remark(), request.state.token_name, resolves=False)
    return alert_detail(store, settings, alert_id)


@router.post("/alerts/{id}/resolve")
def resolve(
    request: Request, store: TheStore, settings: TheSettings, alert_id: Id, remark: Remark | None = None
) -> AlertDetail:
    """Close it by hand. The same condition opens it again only by getting worse."""
    alert_rows.record_remark(store, settings, alert_id, remark or Remark(), request.state.token_name, resolves=True)
    return alert_detail(store, settings, alert_id)


@router.get("/annotations", response_model=list[alert_rows.Annotation])
def grafana_annotations(request: Request, store: TheStore, settings: TheSettings, wanted: Wanted) -> Response:
    """Alerts as Grafana's annotations."""
    stored = alerts.list_alerts(store, wanted, MOST_ANNOTATIONS)
    return json_reply(request, alert_rows.annotations(settings, stored))


@router.get("/silences", response_model=list[SilenceRow])
def list_silences(request: Request, store: TheStore, settings: TheSettings, volcano: VolcanoName = None) -> Response:
    """Those in force or to come."""
    in_force = silences.list_silences(store, volcano_names(settings, volcano), times.now(), ALWAYS.stop)
    return json_reply(request, [alert_rows.silence_row(silence) for silence in in_force])


@router.post("/silences", status_code=201)
def add_silence(request: Request, store: TheStore, settings: TheSettings, silence: NewSilence) -> SilenceRow:
    """Hold back messages for a time. Alerts are still recorded."""
    return alert_rows.add_silence(store, settings, silence, request.state.token_name, watched_stations)


@router.delete("/silences/{id}", status_code=204)
def end_silence(store: TheStore, settings: TheSettings, silence_id: Id) -> None:
    """End it now."""
    alert_rows.end_silence(store, settings, silence_id)
