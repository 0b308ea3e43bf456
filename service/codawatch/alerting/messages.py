"""An alert as the API and its messages show it."""

from typing import Annotated, Any

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import times
from codawatch.alerting.queries.alerts import Alert
from codawatch.config import Settings


class AlertRow(TypedDict):
    id: int
    volcano: str
    kind: Annotated[str, Field(description="`velocity`, `decorrelation`, `clock` or `data`")]
    severity: Annotated[str, Field(description="`advisory`, `warning` or `critical`: the highest so far")]
    status: Annotated[str, Field(description="`open`, `acknowledged` or `resolved`")]
    opened: Annotated[str, Field(description="The time of the value that raised it")]
    closed: str | None
    band: str | None
    stations: list[str]
    summary: Annotated[str, Field(description="One sentence, as of its opening or last escalation")]
    link: str
    backfill: Annotated[bool, Field(description="It was found in past data, and nobody was notified")]
    recorded_at: str
    acknowledged_by: str | None
    acknowledged_at: str | None
    note: str | None
    resolution: str | None


def sentence(volcano: str, band: str, summary: str) -> str:
    return f"{volcano}{f' ({band})' if band else ''}: {summary}."


def alert_fields(settings: Settings, alert: Alert) -> AlertRow:
    return {
        "id": alert.id,
        "volcano": alert.volcano,
        "kind": alert.kind,
        "severity": alert.severity,
        "status": "resolved" if alert.closed else "acknowledged" if alert.acknowledged_by else "open",
        "opened": times.iso(alert.opened),
        "closed": times.iso(alert.closed) if alert.closed else None,
        "band": alert.band or None,
        "stations": alert.stations,
        "summary": sentence(alert.volcano, alert.band, alert.summary),
        "link": f"{settings.base_url}/?alert={alert.id}",
        "backfill": alert.is_backfill,
        "recorded_at": times.iso(alert.recorded_at),
        "acknowledged_by": alert.acknowledged_by,
        "acknowledged_at": times.iso(alert.acknowledged_at) if alert.acknowledged_at else None,
        "note": alert.note or None,
        "resolution": alert.resolution or None,
    }


def payload_of(settings: Settings, alert: Alert, event: str, text: str, by: str | None, now: int) -> dict[str, Any]:
    return {
        "type": f"alert.{event}",
        "timestamp": times.iso(now),
        "data": {**alert_fields(settings, alert), "by": by, "text": text},
    }


def trial_payload(settings: Settings, now: int) -> dict[str, Any]:
    text = "this is a TEST of codawatch's alerts, and nothing has happened"
    alert = Alert(
        0, "", settings.volcanoes[0].name, "test", "", "", [], "advisory", text, [], now, now, now, is_backfill=False
    )
    return payload_of(settings, alert, "test", text, None, now)
