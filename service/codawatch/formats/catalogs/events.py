"""An earthquake as a catalogue lists it, and one list from several catalogues."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

from codawatch import times
from codawatch.science.geography import distance_km

DEEPEST_EVENT_KM = 800
HIGHEST_EVENT_KM = 10
# Two entries that lie this close in both time and place are one earthquake.
SAME_EVENT_S = 12
SAME_EVENT_KM = 120
_NO_DEPTH = (-999, -9999, -12345)


class Event(NamedTuple):
    """An earthquake's origin and size."""

    id: str
    time: float  # seconds since 1970
    latitude: float
    longitude: float
    depth_km: float | None
    magnitude: float | None
    magnitude_type: str
    place: str


def is_withdrawn(event_type: str) -> bool:
    """Say whether this is QuakeML's type for an event that its agency has taken back, however it is spelt."""
    return re.sub(r"[\s_-]+", "", event_type).lower() == "notexisting"


def plausible_depth_km(depth: float | None) -> float | None:
    """
    Return a depth in kilometres, or None if it is missing or impossible.

    No earthquake is deeper than 800 km, so a larger number is in metres.
    """
    if depth is None or not math.isfinite(depth) or depth in _NO_DEPTH:
        return None
    depth_km = depth / 1000 if depth > DEEPEST_EVENT_KM or depth < -100 else depth
    return depth_km if -HIGHEST_EVENT_KM <= depth_km <= DEEPEST_EVENT_KM else None


def merged(catalogs: Iterable[Iterable[Event]]) -> tuple[list[Event], list[str]]:
    """
    List each earthquake once, by time, with notes on the entries that were left out.

    The earlier catalogue wins, and within one, the later entry of an id.
    """
    by_minute: dict[int, list[Event]] = defaultdict(list)
    ids: set[str] = set()
    notes = []
    for catalog in catalogs:
        for event in _best_first(catalog):
            if not (abs(event.latitude) <= 90 and -180 <= event.longitude <= 360):
                notes.append(f"event {event.id} is left out: it has an impossible latitude or longitude")
                continue
            minute = int(event.time // 60)
            nearby = chain(by_minute[minute - 1], by_minute[minute], by_minute[minute + 1])
            if any(_is_same(event, other) for other in nearby):
                continue
            if event.id in ids:  # another catalogue has used it for another earthquake
                event = event._replace(id=f"{event.id} {times.iso(int(event.time))}")
            ids.add(event.id)
            by_minute[minute].append(_with_plausible_values(event))
    events = chain.from_iterable(by_minute.values())
    return sorted(events, key=lambda event: (event.time, event.id)), notes


def _best_first(catalog: Iterable[Event]) -> list[Event]:
    """Return the last entry of each id, those with a depth first. An event with no id is named by its time."""
    by_id = {}
    for event in catalog:
        event_id = _clean(event.id) or times.iso(int(event.time))
        by_id[event_id] = event._replace(id=event_id, place=_clean(event.place))
    return sorted(by_id.values(), key=lambda event: (event.depth_km is None, event.id))


def _clean(text: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f]", " ", text).split())[:200]


def _is_same(first: Event, second: Event) -> bool:
    return (
        abs(first.time - second.time) <= SAME_EVENT_S
        and distance_km(first.latitude, first.longitude, second.latitude, second.longitude) <= SAME_EVENT_KM
    )


def _with_plausible_values(event: Event) -> Event:
    magnitude = event.magnitude
    if magnitude is not None and not -5 < magnitude < 11:
        magnitude = None
    return event._replace(depth_km=plausible_depth_km(event.depth_km), magnitude=magnitude)
