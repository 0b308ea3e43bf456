"""Alerts in the Common Alerting Protocol 1.2, alone or in an Atom feed."""

import uuid
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from codawatch import times
from codawatch.alerting.messages import alert_fields
from codawatch.alerting.queries import alerts
from codawatch.alerting.queries.alerts import Alert, Event
from codawatch.alerting.rules.episodes import ADVICE
from codawatch.config import Settings
from codawatch.store import Store

CAP = "urn:oasis:names:tc:emergency:cap:1.2"
ATOM = "http://www.w3.org/2005/Atom"
_SEVERITIES = {"advisory": "Minor", "warning": "Moderate", "critical": "Severe"}


class _Change(NamedTuple):
    """An event of an alert that makes one CAP message."""

    identifier: str
    event: Event


def _add(parent: Element, **children: object) -> Element:
    """Add children in the order given, which the schema fixes, and return the parent. None is left out."""
    for tag, text in children.items():
        if text is not None:
            SubElement(parent, tag).text = str(text)
    return parent


def _cap_time(seconds: int) -> str:
    return times.iso(seconds).replace("Z", "-00:00")  # CAP forbids Z


def _changes(store: Store, alert: Alert) -> list[_Change]:
    with store.reading() as connection:
        events = alerts.load_events(connection, alert.id)
    return [
        _Change(f"codawatch-{alert.uid}-{number}", event)
        for number, event in enumerate(events, 1)
        if event.kind != "acknowledged"
    ]


def _message(settings: Settings, alert: Alert, changes: list[_Change]) -> Element:
    """Make the message of the newest change, which refers to those before it."""
    notify = settings.notify
    row = alert_fields(settings, alert)
    *earlier, newest = changes
    references = [
        f"{notify.cap_sender},{change.identifier},{_cap_time(change.event.recorded_at)}" for change in earlier
    ]
    is_public = notify.cap_scope == "public"
    is_over = alert.closed is not None
    message = _add(
        Element("alert", xmlns=CAP),
        identifier=newest.identifier,
        sender=notify.cap_sender,
        sent=_cap_time(newest.event.recorded_at),
        status="Actual",
        msgType=_message_type(is_over=is_over, is_first=not earlier),
        scope="Public" if is_public else "Restricted",
        restriction=None if is_public else "For observatory staff",
        note=alert.resolution or None,
        references=" ".join(references) or None,
    )
    info = _add(
        SubElement(message, "info"),
        category="Geo",
        event=f"Volcano monitoring: {alert.kind}",
        responseType="Assess",
        urgency="Past" if is_over else "Unknown",
        severity=_SEVERITIES[alert.severity],
        certainty="Possible",
        onset=_cap_time(alert.opened),
        headline=f"{alert.volcano}: {alert.kind} alert ({alert.severity})",
        description=row["summary"],
        instruction=ADVICE,
        web=row["link"],
    )
    for station in alert.stations:
        _add(SubElement(info, "parameter"), valueName="station", value=station)
    _add(SubElement(info, "area"), areaDesc=alert.volcano)
    return message


def _message_type(*, is_over: bool, is_first: bool) -> str:
    if is_over:
        return "Cancel"
    return "Alert" if is_first else "Update"


def cap_message(store: Store, settings: Settings, alert: Alert) -> bytes:
    """Return an alert's newest CAP message, as an XML document."""
    return _document(_message(settings, alert, _changes(store, alert)))


def atom_feed(store: Store, settings: Settings, listed: list[Alert]) -> bytes:
    """Return an Atom document with each alert's newest CAP message, the newest first."""
    changes_by_alert = {alert.id: _changes(store, alert) for alert in listed}
    changed_at = {alert_id: changes[-1].event.recorded_at for alert_id, changes in changes_by_alert.items()}
    updated = max(changed_at.values(), default=0)
    address = f"{settings.base_url}/api/v1/alerts"
    feed = _add(
        Element("feed", xmlns=ATOM),
        id=f"{address}.atom",
        title="codawatch alerts",
        subtitle=ADVICE,
        updated=times.iso(updated),
    )
    _add(SubElement(feed, "author"), name=settings.notify.cap_sender)
    for alert in sorted(listed, key=lambda alert: -changed_at[alert.id]):
        changes = changes_by_alert[alert.id]
        identifier, event = changes[-1]
        urn = uuid.uuid5(uuid.NAMESPACE_OID, identifier).urn
        title = f"{alert.volcano}: {alert.kind} alert {event.kind}"
        summary = alert_fields(settings, alert)["summary"]
        entry = _add(
            SubElement(feed, "entry"), id=urn, title=title, updated=times.iso(event.recorded_at), summary=summary
        )
        SubElement(entry, "link", href=f"{address}/{alert.id}/cap", type="application/cap+xml")
        SubElement(entry, "content", type="text/xml").append(_message(settings, alert, changes))
    return _document(feed)


def _document(root: Element) -> bytes:
    content: bytes = tostring(root, "utf-8", xml_declaration=True)
    return content
