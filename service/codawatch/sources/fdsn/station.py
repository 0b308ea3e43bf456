"""Station metadata from a station service."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from codawatch.config.channels import channel_id, is_channel_id
from codawatch.formats.inventory.epochs import MAX_INVENTORY_BYTES, NEVER
from codawatch.formats.text_tables.fdsn_text import MAX_TEXT_BYTES, optional_number, parse_rows, parse_time
from codawatch.science.geography import KM_A_DEGREE, distance_km
from codawatch.sources.fdsn.post_then_get import Reply, post_then_get
from codawatch.sources.fdsn.selections import MAX_LINES, Selection, fdsn_time
from codawatch.sources.fdsn.session import TOO_LARGE, RefusedError, Session

_CLOSING_TAG = re.compile(rb"</(\w+:)?FDSNStationXML\s*>|<(\w+:)?FDSNStationXML[^>]*/>")
# Where a line of the text format has its values, at level=channel. The four codes come first.
_LATITUDE = 4
_LONGITUDE = 5
_RATE_HZ = 14
_START = 15
_END = 16


class ListedChannel(NamedTuple):
    """One epoch of a channel, as a station service lists it."""

    channel: str
    latitude: float
    longitude: float
    rate_hz: float  # zero if it is not given
    start: float  # seconds since 1970
    end: float


def fetch_stationxml(session: Session, selectors: Sequence[str], start: int, end: int, level: str) -> list[bytes]:
    """Return a StationXML document for each request that matched something. A request that is too large is halved."""
    if len(selectors) <= MAX_LINES:
        try:
            return _fetch_at_once(session, [Selection(selector, start, end) for selector in selectors], level)
        except RefusedError as error:
            if error.status not in TOO_LARGE or len(selectors) == 1:
                raise
    middle = len(selectors) // 2
    first_half = fetch_stationxml(session, selectors[:middle], start, end, level)
    second_half = fetch_stationxml(session, selectors[middle:], start, end, level)
    return first_half + second_half


def _fetch_at_once(session: Session, selections: Sequence[Selection], level: str) -> list[bytes]:
    documents = []

    def send(query: Mapping[str, str] | None, body: str | None) -> Reply:
        content = session.read("station", MAX_INVENTORY_BYTES, query=query, body=body, is_whole=_is_whole)
        if content is None:
            return Reply.NO_DATA
        documents.append(content)
        return Reply.DATA

    post_then_get(session, "station", selections, send, options={"level": level})
    return documents


def _is_whole(content: bytes) -> bool:
    """Say whether a reply came to its end. What is not StationXML at all is refused by whoever parses it."""
    is_closed = _CLOSING_TAG.search(content[-4096:]) is not None
    is_something_else = len(content) > 200 and b"FDSNStationXML" not in content
    return is_closed or is_something_else


def channels_near(
    session: Session, latitude: float, longitude: float, radius_km: float, since: int, until: int | None
) -> list[ListedChannel]:
    """List the channel epochs within `radius_km` of a place that reach into this time. With no `until` it is open."""
    query = {
        "latitude": f"{latitude:f}",
        "longitude": f"{longitude:f}",
        "maxradius": f"{round(radius_km / KM_A_DEGREE, 5):f}",
        "level": "channel",
        "format": "text",
        "starttime": fdsn_time(since),
    }
    if until is not None:
        query["endtime"] = fdsn_time(until)
    content = session.read("station", MAX_TEXT_BYTES, query=query)
    epochs, _ = parse_rows(content or b"", _listed)
    return [  # not every server honours the circle and the times
        epoch
        for epoch in epochs
        if distance_km(latitude, longitude, epoch.latitude, epoch.longitude) <= radius_km
        and epoch.end > since
        and epoch.start < (until or NEVER)
    ]


def _listed(cells: list[str]) -> ListedChannel:
    rate_hz = optional_number(cells[_RATE_HZ]) or 0.0
    start = parse_time(cells[_START])
    channel = channel_id(*cells[:4])
    if not is_channel_id(channel):
        raise ValueError(f"{channel[:40]!r} is no channel id")
    latitude = float(cells[_LATITUDE])
    longitude = float(cells[_LONGITUDE])
    has_ended = len(cells) > _END and cells[_END] != ""
    end = parse_time(cells[_END]) if has_ended else NEVER
    return ListedChannel(channel, latitude, longitude, rate_hz, start, end)
