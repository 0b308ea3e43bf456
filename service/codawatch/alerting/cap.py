"""Alerts in the Common Alerting Protocol 1.2, alone or in an Atom feed."""

import uuid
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


def _add(parent: Element, **children: object) -> Element:
    """In the order given, which the schema fixes. None is left out."""
    for tag, text in children.items():
        if text is not None:
            SubElement(parent, tag).text = str(text)
    return parent


def _cap_time(seconds: int) -> str:
    return times.iso(seconds).replace("Z", "-00:00")  # CAP forbids Z


def _changes(store: Store, alert: Alert) -> list[tuple[str, Event]]:
    """Each is one CAP message, with its identifier."""
    with store.reading() as connection:
        events = enumerate(alerts.load_events(connection, alert.id), 1)
        return [(f"codawatch-{alert.uid}-{number}", event) for number, event in events if event.kind != "acknowledged"]


def _message(settings: Settings, alert: Alert, changes: list[tuple[str, Event]]) -> Element:
    notify = settings.notify
    row = alert_fields(settings, alert)
    *earlier, (identifier, event) = changes
    is_public = notify.cap_scope == "public"
    is_over = alert.closed is not None
    message = _add(
        Element("alert", xmlns=CAP),
        identifier=identifier,
        sender=notify.cap_sender,
        sent=_cap_time(event.recorded_at),
        status="Actual",
        msgType="Cancel" if is_over else "Update" if earlier else "Alert",
        scope="Public" if is_public else "Restricted",
        restriction=None if is_public else "For observatory staff",
        note=alert.resolution or None,
        references=" ".join(f"{notify.cap_sender},{name},{_cap_time(one.recorded_at)}" for name, one in earlier)
        or None,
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


def cap_message(store: Store, settings: Settings, alert: Alert) -> bytes:
    return _document(_message(settings, alert, _changes(store, alert)))


def atom_feed(store: Store, settings: Settings, found: list[Alert]) -> bytes:
    """Each alert's newest message, the newest first."""
    entries = sorted(((_changes(store, one), one) for one in found), key=lambda entry: -entry[0][-1][1].recorded_at)
    updated = entries[0][0][-1][1].recorded_at if entries else 0
    address = f"{settings.base_url}/api/v1/alerts"
    feed = _add(
        Element("feed", xmlns=ATOM),
        id=f"{address}.atom",
        title="codawatch alerts",
        subtitle=ADVICE,
        updated=times.iso(updated),
    )
    _add(SubElement(feed, "author"), name=settings.notify.cap_sender)
    for changes, alert in entries:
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
