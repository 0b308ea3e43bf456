"""Alerts and silences for people, and what people do about them."""

import html
import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, ConfigDict, Field
from typing_extensions import TypedDict

from codawatch import times
from codawatch.alert_kinds import Kind
from codawatch.alerting.life_cycle import LifeCycle
from codawatch.alerting.messages import alert_fields
from codawatch.alerting.notifying import is_silenced
from codawatch.alerting.payloads import AlertRow
from codawatch.alerting.queries import alerts, outbox, silences
from codawatch.alerting.queries.silences import Silence
from codawatch.alerting.rules.episodes import Evidence
from codawatch.config import Settings, Volcano
from codawatch.config.fields import Name
from codawatch.errors import NotFoundError, UsageError
from codawatch.presenting.query import volcano_names
from codawatch.store import Store
from codawatch.wording import listed

Status = Literal["open", "acknowledged", "resolved"]
LONGEST_SILENCE_DAYS = 366


def _plain_text(text: str) -> str:
    if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]", text):
        raise ValueError("should hold no control characters")
    return text.strip()


def _station_pattern(text: str) -> str:
    if not re.fullmatch(r"[\w*?-]{0,8}\.[\w*?-]{1,8}", text.strip(), re.ASCII):
        raise ValueError("should be NET.STA, such as PF.BON; wildcards may be used")
    return text.strip().upper()


Note = Annotated[str, Field(max_length=2000), AfterValidator(_plain_text)]


class Remark(BaseModel):
    """Who does something about an alert, and what they have to say."""

    model_config = ConfigDict(extra="forbid")

    by: Annotated[Name | None, Field(description="Who; by default the token's name")] = None
    note: Note = ""


class NewSilence(Remark):
    """A silence that is asked for. It covers every kind, band and station, unless one is named."""

    volcano: Name
    kind: Kind | None = None
    band: Name | None = None
    station: Annotated[
        Annotated[str, AfterValidator(_station_pattern)] | None, Field(description="NET.STA, with wildcards")
    ] = None
    start: Annotated[str | None, Field(max_length=50, description="By default now")] = None
    end: Annotated[str | None, Field(max_length=50, description="A date (included) or a time; or give `hours`")] = None
    hours: Annotated[float | None, Field(gt=0, le=24 * LONGEST_SILENCE_DAYS)] = None


class ListedAlert(AlertRow):
    """An alert in a list."""

    silenced: bool
    pair: Annotated[str | None, Field(description="The one that had changed most, for `velocity` and `decorrelation`")]


class EventRow(TypedDict):
    """One step in the life of an alert."""

    kind: str
    time: str
    recorded_at: str
    severity: str
    text: str
    by: str | None
    evidence: list[Evidence]


class MessageRow(TypedDict):
    """How far one message to one target has got."""

    id: str
    target: str
    state: str
    attempts: int
    error: str | None


class AlertDetail(ListedAlert):
    """An alert with its evidence, events and messages."""

    evidence: Annotated[list[Evidence], Field(description="The values that raised it, as they were then")]
    events: list[EventRow]
    messages: list[MessageRow]


class SilenceRow(TypedDict):
    """A silence. Where the kind, band or station is null, it covers all."""

    id: int
    volcano: str
    kind: str | None
    band: str | None
    station: str | None
    start: str
    end: str
    by: str
    note: str


class Annotation(TypedDict):
    """An alert as Grafana marks it on a chart."""

    time: Annotated[int, Field(description="Milliseconds since 1970")]
    timeEnd: int
    title: str
    text: Annotated[str, Field(description="HTML")]
    tags: str


def listed_alerts(store: Store, settings: Settings, stored: list[alerts.Alert]) -> list[ListedAlert]:
    """Describe each alert, and say of the open ones whether a silence covers them now."""
    now = times.now()
    is_any_open = any(alert.closed is None for alert in stored)
    in_force = silences.list_silences(store, volcano_names(settings, None), now, now + 1) if is_any_open else []
    rows: list[ListedAlert] = []
    for alert in stored:
        row = alert_fields(settings, alert)
        of_volcano = [silence for silence in in_force if silence.volcano == alert.volcano]
        silenced = not alert.closed and is_silenced(row, of_volcano)
        rows.append({**row, "silenced": silenced, "pair": _most_changed_pair(alert)})
    return rows


def _most_changed_pair(alert: alerts.Alert) -> str | None:
    if alert.kind in ("velocity", "decorrelation") and alert.evidence:
        return alert.evidence[0]["series"]
    return None


class History(NamedTuple):
    """An alert with all that has happened to it, as of one moment."""

    alert: alerts.Alert
    events: list[alerts.Event]
    messages: list[outbox.Message]


def load_history(store: Store, settings: Settings, alert_id: int) -> History:
    """Read an alert with its events and messages. Raises `NotFoundError` unless it is of a volcano in the settings."""
    with store.reading() as connection:
        alert = alerts.load_alert(connection, volcano_names(settings, None), alert_id)
        if alert is None:
            raise NotFoundError(f"no alert {alert_id}")
        return History(alert, alerts.load_events(connection, alert_id), outbox.messages_of(connection, alert_id))


def alert_detail(store: Store, settings: Settings, alert_id: int) -> AlertDetail:
    """Describe one alert, with the values that raised it, its events, and the state of its messages."""
    history = load_history(store, settings, alert_id)
    return {
        **listed_alerts(store, settings, [history.alert])[0],
        "evidence": history.alert.evidence,
        "events": [event_row(event) for event in history.events],
        "messages": [message_row(message) for message in history.messages],
    }


def event_row(event: alerts.Event) -> EventRow:
    """Give an event as people see it, with its times in ISO 8601."""
    return {
        "kind": event.kind,
        "time": times.iso(event.time),
        "recorded_at": times.iso(event.recorded_at),
        "severity": event.severity,
        "text": event.text,
        "by": event.by,
        "evidence": event.evidence,
    }


def message_row(message: outbox.Message) -> MessageRow:
    """Give the state of a message, without its content."""
    return {
        "id": message.message_id,
        "target": message.target,
        "state": message.state,
        "attempts": message.attempts,
        "error": message.error or None,
    }


def record_remark(store: Store, settings: Settings, alert_id: int, remark: Remark, by: str, *, resolves: bool) -> None:
    """Acknowledge or resolve an alert, in the name of `by` unless the remark names someone."""
    person = remark.by or by
    with store.writing() as connection:
        life_cycle = LifeCycle(connection, settings, times.now())
        if resolves:
            life_cycle.resolve(alert_id, person, remark.note)
        else:
            life_cycle.acknowledge(alert_id, person, remark.note)


def act(store: Store, settings: Settings, alert_id: int, remark: Remark, by: str, *, resolves: bool) -> AlertDetail:
    """Record a remark, and describe the alert as it then is."""
    record_remark(store, settings, alert_id, remark, by, resolves=resolves)
    return alert_detail(store, settings, alert_id)


def annotations(settings: Settings, stored: list[alerts.Alert]) -> list[Annotation]:
    """Give alerts as Grafana's annotations. An open one reaches to the present."""
    return [
        {
            "time": alert.opened * 1000,
            "timeEnd": (alert.closed or times.now()) * 1000,
            "title": f"{alert.kind} alert {alert.id} ({alert.severity})",
            "text": html.escape(alert_fields(settings, alert)["summary"]),
            "tags": ",".join(tag.replace(",", " ") for tag in (alert.volcano, alert.kind, alert.severity)),
        }
        for alert in stored
    ]


def add_silence(
    store: Store, settings: Settings, new: NewSilence, by: str, stations_of: Callable[[Store, Volcano], list[str]]
) -> SilenceRow:
    """Check and store a silence, in the name of `by` unless it names someone. Its station must be the volcano's."""
    volcano = settings.volcano(new.volcano)
    band = volcano.band(new.band).name if new.band else None
    period = _silence_period(new, times.now())
    known = stations_of(store, volcano)
    if new.station and known and not any(fnmatchcase(station, new.station) for station in known):
        raise UsageError(f"station {new.station} matches none of {listed(known, most=30)}")
    silence = Silence(
        id=0,
        volcano=volcano.name,
        kind=new.kind,
        band=band,
        station=new.station,
        start=period.start,
        end=period.stop,
        by=new.by or by,
        note=new.note,
    )
    return silence_row(silences.add_silence(store, silence))


def _silence_period(new: NewSilence, now: int) -> range:
    if (new.end is None) == (new.hours is None):
        raise UsageError("a silence needs either end or hours")
    try:
        start = times.parse_bound(new.start) if new.start else now
        end = start + round(new.hours * 3600) if new.hours else times.parse_bound(new.end or "", is_end=True)
    except ValueError as error:
        raise UsageError(str(error)) from None
    if not max(start, now) < end <= now + LONGEST_SILENCE_DAYS * times.DAY_S + 60:
        raise UsageError(f"end should be after start, in the future, and within {LONGEST_SILENCE_DAYS} days")
    return range(start, end)


def end_silence(store: Store, settings: Settings, silence_id: int) -> None:
    """End a silence now. Raises `NotFoundError` if there is no such silence, or it is over."""
    if not silences.end_silence(store, volcano_names(settings, None), silence_id, times.now()):
        raise NotFoundError(f"no silence {silence_id} is in force or to come")


def silence_row(silence: Silence) -> SilenceRow:
    """Give a silence as people see it, with its times in ISO 8601."""
    return {
        "id": silence.id,
        "volcano": silence.volcano,
        "kind": silence.kind,
        "band": silence.band,
        "station": silence.station,
        "start": times.iso(silence.start),
        "end": times.iso(silence.end),
        "by": silence.by,
        "note": silence.note,
    }
