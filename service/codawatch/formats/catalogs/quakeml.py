"""Catalogues in QuakeML."""

import re
from xml.etree import ElementTree

from codawatch.errors import UnreadableFileError
from codawatch.formats.catalogs.events import DEEPEST_EVENT_KM, Event, is_withdrawn
from codawatch.formats.text_tables.fdsn_text import optional_number, parse_time


def parse_quakeml(text: str) -> tuple[list[Event], list[str]]:
    """Return the events of a document, and notes on those that were left out or mended."""
    events = []
    notes = []
    for element in event_elements(text):
        event_id = _short_id(element.get("publicID", ""))
        try:
            events.append(_event_of(event_id, element))
        except ValueError as error:
            notes.append(f"event {event_id} is left out: {error}")
    if _has_depths_in_km(events):
        notes.append("its depths are taken as kilometres, though QuakeML has metres")
        events = [event._replace(depth_km=1000 * event.depth_km) if event.depth_km else event for event in events]
    return events, notes


def event_elements(text: str) -> list[ElementTree.Element]:
    """Parse a document, and return its `event` elements, without those that were withdrawn."""
    if "<!ENTITY" in text:
        raise UnreadableFileError("declares XML entities, which QuakeML never needs")
    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*\?>", "", text))
    except ElementTree.ParseError as error:
        raise UnreadableFileError(f"is not well-formed XML: {error}") from None
    if root.find(".//{*}eventParameters") is None:
        raise UnreadableFileError("is XML, but not QuakeML")
    events = root.iterfind(".//{*}eventParameters/{*}event")
    return [event for event in events if not is_withdrawn(event.findtext("{*}type", ""))]


def preferred(event: ElementTree.Element, tag: str) -> ElementTree.Element:
    """Return the `origin` or `magnitude` that the event prefers, or else its first, or else an empty one."""
    candidates = event.findall("{*}" + tag)
    preferred_id = event.findtext(f"{{*}}preferred{tag.capitalize()}ID", "").strip()
    for candidate in candidates:
        if candidate.get("publicID") == preferred_id:
            return candidate
    return candidates[0] if candidates else ElementTree.Element(tag)


def value_of(element: ElementTree.Element, quantity: str) -> str:
    """Return the value of a quantity, such as an origin's `time`, as text. It is empty if there is none."""
    return element.findtext(f"{{*}}{quantity}/{{*}}value", "").strip()


def _short_id(public_id: str) -> str:
    """Return the `eventid` of an id that is a query, or else what follows its last slash."""
    return re.sub(r".*eventid=([^&]+).*|.*/", lambda match: match[1] or "", public_id, flags=re.IGNORECASE)


def _event_of(event_id: str, element: ElementTree.Element) -> Event:
    origin = preferred(element, "origin")
    magnitude = preferred(element, "magnitude")
    if not all(value_of(origin, quantity) for quantity in ("time", "latitude", "longitude")):
        raise ValueError("it has no origin with a time and a place")
    depth_m = value_of(origin, "depth")
    return Event(
        id=event_id,
        magnitude=optional_number(value_of(magnitude, "mag")),
        magnitude_type=magnitude.findtext("{*}type", ""),
        time=parse_time(value_of(origin, "time")),
        latitude=float(value_of(origin, "latitude")),
        longitude=float(value_of(origin, "longitude")),
        depth_km=float(depth_m) / 1000 if depth_m else None,
        place=element.findtext("{*}description/{*}text", ""),
    )


def _has_depths_in_km(events: list[Event]) -> bool:
    """Say whether the writer gave kilometres for metres: a list with large earthquakes is not all within 800 m."""
    depths_km = [event.depth_km for event in events if event.depth_km]
    has_large_event = any((event.magnitude or 0) >= 5 for event in events)
    return len(depths_km) >= 3 and max(depths_km) <= DEEPEST_EVENT_KM / 1000 and has_large_event
