"""Station metadata from a station service."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from codawatch.config.channels import channel_id, is_channel_id
from codawatch.formats.inventory.epochs import MAX_INVENTORY_BYTES, NEVER
from codawatch.formats.text_tables.fdsn_text import MAX_TEXT_BYTES, optional_number, parse_rows, parse_time
from codawatch.science.geography import KM_A_DEGREE, distance_km
from codawatch.sources.fdsn.selections import MAX_LINES, fdsn_time, selection_line, selection_query
from codawatch.sources.fdsn.session import RefusedError, Session

_CLOSING_TAG = re.compile(rb"</(\w+:)?FDSNStationXML\s*>|<(\w+:)?FDSNStationXML[^>]*/>")


class ListedChannel(NamedTuple):
    """One epoch."""

    channel: str
    latitude: float
    longitude: float
    rate_hz: float
    start: float
    end: float


def fetch_stationxml(session: Session, selectors: Sequence[str], start: int, end: int, level: str) -> list[bytes]:
    """One document for each request that matched something."""
    if len(selectors) <= MAX_LINES:
        body = f"level={level}\n" + "".join(selection_line(selector, start, end) for selector in selectors)
        try:
            content = session.read("station", MAX_INVENTORY_BYTES, body=body, is_whole=_is_whole)
        except RefusedError as error:
            if error.status not in (413, 414) or len(selectors) == 1:
                raise
        else:
            if content is not None:
                session.post_trust.note_data("station")
                return [content]
            return [] if session.post_trust.is_earned("station") else _get_each(session, selectors, start, end, level)
    halves = selectors[: len(selectors) // 2], selectors[len(selectors) // 2 :]
    return [document for half in halves for document in fetch_stationxml(session, half, start, end, level)]


def _get_each(session: Session, selectors: Sequence[str], start: int, end: int, level: str) -> list[bytes]:
    """Ask again with GET, which takes one selector at a time."""
    documents = []
    for selector in selectors:
        query = selection_query(selector, start, end) | {"level": level}
        with suppress(RefusedError):  # then the answer to the POST stands
            if content := session.read("station", MAX_INVENTORY_BYTES, query=query, is_whole=_is_whole):
                documents.append(content)
    return documents


def _is_whole(content: bytes) -> bool:
    """What is not StationXML at all is refused by whoever parses it."""
    return bool(_CLOSING_TAG.search(content[-4096:])) or (len(content) > 200 and b"FDSNStationXML" not in content)


def channels_near(
    session: Session, latitude: float, longitude: float, radius_km: float, since: int, until: int | None
) -> list[ListedChannel]:
    query = {"latitude": latitude, "longitude": longitude, "maxradius": round(radius_km / KM_A_DEGREE, 5)}
    words = {"level": "channel", "format": "text", "starttime": fdsn_time(since)}
    words |= {} if until is None else {"endtime": fdsn_time(until)}
    content = session.read("station", MAX_TEXT_BYTES, query={k: f"{v:f}" for k, v in query.items()} | words)
    listed, _ = parse_rows(content or b"", _listed)
    return [  # not every server honours the circle and the times
        one
        for one in listed
        if distance_km(latitude, longitude, one.latitude, one.longitude) <= radius_km
        and one.end > since
        and one.start < (until or NEVER)
    ]


def _listed(cells: list[str]) -> ListedChannel:
    rate_hz = optional_number(cells[14]) or 0.0
    start = parse_time(cells[15])
    end = "".join(cells[16:17])
    if not is_channel_id(channel := channel_id(*cells[:4])):
        raise ValueError(f"{channel[:40]!r} is no channel id")
    return ListedChannel(channel, float(cells[4]), float(cells[5]), rate_hz, start, parse_time(end) if end else NEVER)
