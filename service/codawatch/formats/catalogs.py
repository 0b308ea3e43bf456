"""Earthquake catalogues from QuakeML, FDSN text and CSV files. A bad entry costs only itself."""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from codawatch import times
from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.formats.text_tables.fdsn_text import MAX_TEXT_BYTES, optional_number, parse_rows, parse_time
from codawatch.formats.text_tables.reading import Column, read_named_columns, small_numbers
from codawatch.formats.text_tables.time_columns import read_times
from codawatch.science.geography import distance_km

DEEPEST_EVENT_KM = 800
HIGHEST_EVENT_KM = 10
SAME_EVENT_S = 12
SAME_EVENT_KM = 120
_ZONE = r"(?i)(utc|gmt)\s*[-+\u2212]\s*0?[1-9]|[-+]0?[1-9]|[a-z]+/[a-z]|local$|[a-z]{2,3}t$(?<!gmt)"
ALIASES = {
    "latitude": ("latitude", "lat", "evla", "latitud"),
    "longitude": ("longitude", "lon", "long", "evlo", "longitud"),
    "time": (
        "time utc",
        "hora utc",
        "origin time",
        "datetime",
        "date time",
        "time",
        "origin",
        "ot",
        "fecha hora",
        "hora",
    ),
    "date": ("date utc", "fecha utc", "date", "fecha"),
    "depth_m": ("depth m",),
    "depth": ("depth km", "depth", "dep", "evdp", "profundidad"),
    "magnitude": ("magnitude", "mag", "mw", "magnitud", "ml", "mb"),
    "id": ("id", "eventid", "event id", "publicid"),
    "place": ("place", "region", "location", "eventlocationname"),
    **{name: (name, f"{name}s") for name in ("year", "month", "day", "hour", "minute", "second")},
}


class Event(NamedTuple):
    id: str
    time: float
    latitude: float
    longitude: float
    depth_km: float | None
    magnitude: float | None
    magnitude_type: str
    place: str


class TextCatalog(NamedTuple):
    """A reply or file in the FDSN text format."""

    events: list[Event]
    notes: list[str]  # on lines that could not be read
    lines: int  # of events, whether or not they were kept


def event_of(cells: list[str]) -> Event:
    """From a line of the FDSN text format."""
    depth_km = optional_number(cells[4])
    magnitude = optional_number(cells[10])
    return Event(
        cells[0],
        parse_time(cells[1]),
        float(cells[2]),
        float(cells[3]),
        depth_km,
        magnitude,
        cells[9],
        "".join(cells[12:13]),
    )


def is_withdrawn(event_type: str) -> bool:
    """Whether this is QuakeML's type for an event that its agency has taken back, however it is spelt."""
    return re.sub(r"[\s_-]+", "", event_type).lower() == "notexisting"


def withdrawn_rows(columns: Iterable[Column]) -> set[int]:
    """The rows of a table whose type is "not existing", or whose status is the USGS's "deleted"."""
    rows = set()
    for column in columns:
        for row, cell in enumerate(column.cells):
            if is_withdrawn(cell) or (column.name.lower() == "status" and cell.lower() == "deleted"):
                rows.add(row)
    return rows


def parse_text_catalog(content: bytes) -> TextCatalog:
    """Read the FDSN text format. A withdrawn event is left out, with any earlier line of its id."""
    rows, notes = parse_rows(content, _event_or_withdrawn_id)
    withdrawn_at = {row: number for number, row in enumerate(rows) if isinstance(row, str) and row}
    events = [
        row for number, row in enumerate(rows) if isinstance(row, Event) and number > withdrawn_at.get(row.id, -1)
    ]
    return TextCatalog(events, notes, len(rows) + len(notes))


def _event_or_withdrawn_id(cells: list[str]) -> Event | str:
    """The type is a column that servers add after the standard thirteen."""
    return cells[0] if any(map(is_withdrawn, cells[13:])) else event_of(cells)


def plausible_depth_km(depth: float | None) -> float | None:
    """No earthquake is deeper than 800 km, so a larger number is in metres. None if it is missing or impossible."""
    if depth is None or not math.isfinite(depth) or depth in (-999, -9999, -12345):
        return None
    depth_km = depth / 1000 if depth > DEEPEST_EVENT_KM or depth < -100 else depth
    return depth_km if -HIGHEST_EVENT_KM <= depth_km <= DEEPEST_EVENT_KM else None


def read_named_catalog(path: Path) -> tuple[list[Event], list[str]]:
    """Its errors and notes name the file."""
    try:
        events, notes = _read_catalog(path)
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    return events, [f"{path}: {note}" for note in notes]


def _read_catalog(path: Path) -> tuple[list[Event], list[str]]:
    text = read_text(path, MAX_TEXT_BYTES).strip()
    if text.startswith("<"):
        return _from_quakeml(text)
    if text.partition("\n")[0].count("|") >= 10:
        catalog = parse_text_catalog(re.sub(r"^Event", "#Event", text).encode())
        return catalog.events, catalog.notes
    return _from_table(path)


def merged(catalogs: Iterable[Iterable[Event]]) -> tuple[list[Event], list[str]]:
    """Each earthquake once, by time. The earlier catalogue wins, and within one, the later entry of an id."""
    kept: dict[int, list[Event]] = {}
    ids: set[str] = set()
    notes = []
    for catalog in catalogs:
        named = (
            event._replace(id=_clean(event.id) or times.iso(int(event.time)), place=_clean(event.place))
            for event in catalog
        )
        for event in sorted(
            {event.id: event for event in named}.values(), key=lambda one: (one.depth_km is None, one.id)
        ):
            if not (abs(event.latitude) <= 90 and -180 <= event.longitude <= 360):
                notes.append(f"event {event.id} is left out: it has an impossible latitude or longitude")
                continue
            minute = int(event.time // 60)
            if not any(_is_same(event, other) for near in (-1, 0, 1) for other in kept.get(minute + near, ())):
                event = event._replace(id=f"{event.id} {times.iso(int(event.time))}") if event.id in ids else event
                magnitude = event.magnitude if event.magnitude is not None and -5 < event.magnitude < 11 else None
                kept.setdefault(minute, []).append(
                    event._replace(depth_km=plausible_depth_km(event.depth_km), magnitude=magnitude)
                )
                ids.add(event.id)
    return sorted((event for found in kept.values() for event in found), key=lambda one: (one.time, one.id)), notes


def _clean(text: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f]", " ", text).split())[:200]


def _is_same(first: Event, second: Event) -> bool:
    return abs(first.time - second.time) <= SAME_EVENT_S and distance_km(*first[2:4], *second[2:4]) <= SAME_EVENT_KM


def quakeml_events(text: str) -> list[ElementTree.Element]:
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


def preferred(element: ElementTree.Element, tag: str) -> ElementTree.Element:
    found = element.findall("{*}" + tag)
    wanted = element.findtext(f"{{*}}preferred{tag.capitalize()}ID", "").strip()
    return next(
        (one for one in found if one.get("publicID") == wanted), found[0] if found else ElementTree.Element(tag)
    )


def _from_quakeml(text: str) -> tuple[list[Event], list[str]]:
    events = []
    notes = []
    for element in quakeml_events(text):
        name = re.sub(
            r".*eventid=([^&]+).*|.*/", lambda match: match[1] or "", element.get("publicID", ""), flags=re.IGNORECASE
        )
        try:
            events.append(_quakeml_event(name, element))
        except ValueError as error:
            notes.append(f"event {name} is left out: {error}")
    depths = [event.depth_km for event in events if event.depth_km]
    if (
        len(depths) >= 3
        and max(depths) <= DEEPEST_EVENT_KM / 1000
        and any((event.magnitude or 0) >= 5 for event in events)
    ):
        notes.append("its depths are taken as kilometres, though QuakeML has metres")
        events = [event._replace(depth_km=event.depth_km and 1000 * event.depth_km) for event in events]
    return events, notes


def _quakeml_event(name: str, element: ElementTree.Element) -> Event:
    origin = preferred(element, "origin")
    magnitude = preferred(element, "magnitude")
    time, latitude, longitude, depth_m = (
        origin.findtext(f"{{*}}{tag}/{{*}}value", "").strip() for tag in ("time", "latitude", "longitude", "depth")
    )
    if not (time and latitude and longitude):
        raise ValueError("it has no origin with a time and a place")
    size = optional_number(magnitude.findtext("{*}mag/{*}value", "").strip())
    words = magnitude.findtext("{*}type", ""), element.findtext("{*}description/{*}text", "")
    return Event(
        name,
        parse_time(time),
        float(latitude),
        float(longitude),
        float(depth_m) / 1000 if depth_m else None,
        size,
        *words,
    )


def _from_table(path: Path) -> tuple[list[Event], list[str]]:
    others: list[Column] = []
    columns = read_named_columns(path, ALIASES, ("latitude", "longitude"), others)
    notes: list[str] = []
    if "magnitude" not in columns:
        raise UnreadableFileError("has no column magnitude")
    when = time_column(columns, others)
    found = read_times(when, faults=notes)
    numbers = {
        name: list(_numbers(columns[name], notes))
        for name in ("latitude", "longitude", "depth", "depth_m", "magnitude")
        if name in columns
    }
    depths = numbers.get("depth_m") or numbers.get("depth") or [None] * len(found)
    is_metric = "depth_m" in columns or 2 * sum((depth or 0) > DEEPEST_EVENT_KM for depth in depths) > len(depths)
    events = []
    withdrawn = withdrawn_rows(others)
    for row, time in enumerate(found):
        if row in withdrawn:
            continue
        latitude = numbers["latitude"][row]
        longitude = numbers["longitude"][row]
        depth = depths[row]
        if latitude is None or longitude is None:
            notes.append(f"line {when.lines[row]} is left out: it has no latitude and longitude")
        elif time >= 0:
            name, place = (columns[key].cells[row] if key in columns else "" for key in ("id", "place"))
            depth_km = (
                depth / 1000
                if depth is not None and is_metric and plausible_depth_km(depth / 1000) is not None
                else depth
            )
            events.append(Event(name, time, latitude, longitude, depth_km, numbers["magnitude"][row], "", place))
    if notes and not events:
        raise UnreadableFileError(f"has no usable event: {notes[0]}")
    return events, notes


def _require_utc(columns: dict[str, Column], others: list[Column]) -> None:
    if "time" in columns and "utc" in columns["time"].heading:
        return
    for other in others:
        is_zone = re.search(r"zon|\btz\b|huso|offset", other.heading) and any(
            re.match(_ZONE, one) for one in other.cells
        )
        is_local = re.search(r"(hora|time).*(local|utc \d)|local.*time", other.heading) and "time" not in columns
        if is_zone or is_local:
            raise UnreadableFileError(
                f"column {other.name} shows local times; give UTC, or an offset as in 22:00-03:00"
            )


def time_column(columns: dict[str, Column], others: list[Column]) -> Column:
    _require_utc(columns, others)
    lines = next(iter(columns.values())).lines
    if {"year", "month", "day"} <= columns.keys():
        parts = [
            columns[name].cells if name in columns else ["0"] * len(lines)
            for name in ("year", "month", "day", "hour", "minute", "second")
        ]
        return Column("year", lines, [_from_parts(row) for row in zip(*parts, strict=True)])
    if not (named := [columns[name] for name in ("date", "time") if name in columns]):
        raise UnreadableFileError("has no column time")
    if len(named) == 2 and all(re.match(r"\d\d?:|$", cell) for cell in named[1].cells):
        return Column(
            "date", lines, [f"{day} {time}".strip() for day, time in zip(named[0].cells, named[1].cells, strict=True)]
        )
    return named[-1]


def _from_parts(parts: tuple[str, ...]) -> str:
    try:
        year, month, day, hour, minute, second = (int(float(part.replace(",", "."))) for part in parts)
        return datetime(year, month, day, hour, minute, min(second, 59), tzinfo=UTC).isoformat()
    except (ValueError, OverflowError):
        return " ".join(parts) + " ?"


def _numbers(column: Column, notes: list[str]) -> Iterator[float | None]:
    for row, cell in enumerate(column.cells):
        signed = re.sub(r"^([\d.,]+)\s*°?\s*([NSEW])$", lambda match: "-" * (match[2] in "SW") + match[1], cell)
        try:
            yield small_numbers(Column(column.name, [column.lines[row]], [signed]))[0]
        except UnreadableFileError as error:
            notes.append(str(error))
            yield None
