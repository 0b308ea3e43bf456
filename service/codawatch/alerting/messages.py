"""An alert as the API and its messages show it."""

from codawatch import times
from codawatch.alerting.payloads import AlertRow, Payload
from codawatch.alerting.queries.alerts import Alert
from codawatch.config import Settings


def alert_fields(settings: Settings, alert: Alert) -> AlertRow:
    """Give an alert as people see it: with times in ISO 8601, null for what is empty, and a link to its page."""
    where = f"{alert.volcano} ({alert.band})" if alert.band else alert.volcano
    return {
        "id": alert.id,
        "volcano": alert.volcano,
        "kind": alert.kind,
        "severity": alert.severity,
        "status": _status(alert),
        "opened": times.iso(alert.opened),
        "closed": times.iso(alert.closed) if alert.closed else None,
        "band": alert.band or None,
        "stations": alert.stations,
        "summary": f"{where}: {alert.summary}.",
        "link": f"{settings.base_url}/?alert={alert.id}",
        "backfill": alert.is_backfill,
        "recorded_at": times.iso(alert.recorded_at),
        "acknowledged_by": alert.acknowledged_by,
        "acknowledged_at": times.iso(alert.acknowledged_at) if alert.acknowledged_at else None,
        "note": alert.note or None,
        "resolution": alert.resolution or None,
    }


def _status(alert: Alert) -> str:
    if alert.closed:
        return "resolved"
    return "acknowledged" if alert.acknowledged_by else "open"


def payload_of(settings: Settings, alert: Alert, event: str, text: str, by: str | None, now: int) -> Payload:
    """Make the message about one event of an alert."""
    return {
        "type": f"alert.{event}",
        "timestamp": times.iso(now),
        "data": {**alert_fields(settings, alert), "by": by, "text": text},
    }


def trial_payload(settings: Settings, now: int) -> Payload:
    """Make a message that is marked as a test, about an alert that does not exist."""
    text = "this is a TEST of codawatch's alerts, and nothing has happened"
    alert = Alert(
        id=0,
        uid="",
        volcano=settings.volcanoes[0].name,
        kind="test",
        band="",
        subject="",
        stations=[],
        severity="advisory",
        summary=text,
        evidence=[],
        opened=now,
        heard=now,
        recorded_at=now,
        is_backfill=False,
    )
    return payload_of(settings, alert, "test", text, None, now)
