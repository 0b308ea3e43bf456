"""Catalogues as tables with named columns, in English or Spanish."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime

from codawatch.errors import UnreadableFileError
from codawatch.formats.catalogs.events import DEEPEST_EVENT_KM, Event, is_withdrawn, plausible_depth_km
from codawatch.formats.text_tables.reading import Column, Table, parse_table, small_numbers
from codawatch.formats.text_tables.time_columns import NO_TIME, read_times

_TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")
_TIME = ("time utc", "hora utc", "origin time", "datetime", "date time", "time", "origin", "ot", "fecha hora", "hora")
_DATE = ("date utc", "fecha utc", "date", "fecha")
_TIME_PART_ALIASES = {name: (name, f"{name}s") for name in _TIME_PARTS}
TIME_ALIASES = {"time": _TIME, "date": _DATE, **_TIME_PART_ALIASES}
_ALIASES = {
    "latitude": ("latitude", "lat", "evla", "latitud"),
    "longitude": ("longitude", "lon", "long", "evlo", "longitud"),
    "time": _TIME,
    "date": _DATE,
    "depth_m": ("depth m",),
    "depth": ("depth km", "depth", "dep", "evdp", "profundidad"),
    "magnitude": ("magnitude", "mag", "mw", "magnitud", "ml", "mb"),
    "id": ("id", "eventid", "event id", "publicid"),
    "place": ("place", "region", "location", "eventlocationname"),
    **_TIME_PART_ALIASES,
}
_NUMBER_COLUMNS = ("latitude", "longitude", "depth", "depth_m", "magnitude")
# A zone that is not UTC, such as UTC-3, -03, America/Santiago, local or CLT.
_LOCAL_ZONE = re.compile(r"(?i)(utc|gmt)\s*[-+\u2212]\s*0?[1-9]|[-+]0?[1-9]|[a-z]+/[a-z]|local$|[a-z]{2,3}t$(?<!gmt)")
_ZONE_HEADING = re.compile(r"zon|\btz\b|huso|offset")
_LOCAL_TIME_HEADING = re.compile(r"(hora|time).*(local|utc \d)|local.*time")


def parse_table_catalog(text: str) -> tuple[list[Event], list[str]]:
    """Return the events of a table, and notes on the lines and cells that were left out."""
    table = parse_table(text, _ALIASES, ("latitude", "longitude"))
    columns = table.columns
    if "magnitude" not in columns:
        raise UnreadableFileError("has no column magnitude")
    notes: list[str] = []
    when = time_column(table)
    origin_times = read_times(when, faults=notes)
    numbers = {name: _numbers(columns[name], notes) for name in _NUMBER_COLUMNS if name in columns}
    depths = numbers.get("depth_m") or numbers.get("depth") or [None] * len(origin_times)
    depths_km = _in_km(depths, are_named_metres="depth_m" in columns)
    withdrawn = withdrawn_rows(table.others)
    events = []
    for row, time in enumerate(origin_times):
        if row in withdrawn:
            continue
        latitude = numbers["latitude"][row]
        longitude = numbers["longitude"][row]
        if latitude is None or longitude is None:
            notes.append(f"line {when.lines[row]} is left out: it has no latitude and longitude")
        elif time != NO_TIME:
            event_id = columns["id"].cells[row] if "id" in columns else ""
            place = columns["place"].cells[row] if "place" in columns else ""
            magnitude = numbers["magnitude"][row]
            events.append(Event(event_id, time, latitude, longitude, depths_km[row], magnitude, "", place))
    if notes and not events:
        raise UnreadableFileError(f"has no usable event: {notes[0]}")
    return events, notes


def withdrawn_rows(columns: Iterable[Column]) -> set[int]:
    """Find the rows of a table whose type is "not existing", or whose status is the USGS's "deleted"."""
    rows = set()
    for column in columns:
        for row, cell in enumerate(column.cells):
            if is_withdrawn(cell) or (column.name.lower() == "status" and cell.lower() == "deleted"):
                rows.add(row)
    return rows


def time_column(table: Table) -> Column:
    """Return the origin times as one column of text, however many columns the table spreads them over."""
    _require_utc(table)
    columns = table.columns
    if {"year", "month", "day"} <= columns.keys():
        lines = columns["year"].lines
        parts = [columns[name].cells if name in columns else ["0"] * len(lines) for name in _TIME_PARTS]
        return Column("year", lines, [_from_parts(row) for row in zip(*parts, strict=True)])
    dates = columns.get("date")
    clock_times = columns.get("time")
    if dates and clock_times and all(re.match(r"\d\d?:|$", cell) for cell in clock_times.cells):
        cells = [f"{day} {time}".strip() for day, time in zip(dates.cells, clock_times.cells, strict=True)]
        return Column("date", dates.lines, cells)
    column = clock_times or dates
    if column is None:
        raise UnreadableFileError("has no column time")
    return column


def _require_utc(table: Table) -> None:
    """Refuse a table in which some column shows that the times are local."""
    time = table.columns.get("time")
    if time and "utc" in time.heading:
        return
    for other in table.others:
        names_zone = _ZONE_HEADING.search(other.heading) and any(_LOCAL_ZONE.match(cell) for cell in other.cells)
        is_only_time = time is None and _LOCAL_TIME_HEADING.search(other.heading)
        if names_zone or is_only_time:
            raise UnreadableFileError(
                f"column {other.name} shows local times; give UTC, or an offset as in 22:00-03:00"
            )


def _from_parts(parts: tuple[str, ...]) -> str:
    """Join a time's parts in ISO 8601. Parts that make no time give text that `read_times` will refuse."""
    try:
        year, month, day, hour, minute, second = (int(float(part.replace(",", "."))) for part in parts)
        return datetime(year, month, day, hour, minute, min(second, 59), tzinfo=UTC).isoformat()
    except (ValueError, OverflowError):
        return " ".join(parts) + " ?"


def _numbers(column: Column, notes: list[str]) -> list[float | None]:
    """Read the cells one at a time. One that is no number is noted, and becomes None."""
    numbers: list[float | None] = []
    for line, cell in zip(column.lines, column.cells, strict=True):
        try:
            numbers += small_numbers(Column(column.name, [line], [_signed(cell)]))
        except UnreadableFileError as error:
            notes.append(str(error))
            numbers.append(None)
    return numbers


def _signed(cell: str) -> str:
    """Turn a coordinate such as `21.2° S` into `-21.2`. Any other cell stays as it is."""
    match = re.fullmatch(r"([\d.,]+)\s*°?\s*([NSEW])", cell)
    if match is None:
        return cell
    degrees, hemisphere = match.groups()
    return f"-{degrees}" if hemisphere in "SW" else degrees


def _in_km(depths: list[float | None], *, are_named_metres: bool) -> list[float | None]:
    """Convert depths that are in metres, as their column's name says or as most of them show."""
    too_deep = [depth for depth in depths if (depth or 0) > DEEPEST_EVENT_KM]
    if not are_named_metres and len(too_deep) <= len(depths) / 2:
        return depths
    depths_km: list[float | None] = []
    for depth in depths:
        if depth is not None and plausible_depth_km(depth / 1000) is not None:
            depths_km.append(depth / 1000)
        else:
            depths_km.append(depth)
    return depths_km
