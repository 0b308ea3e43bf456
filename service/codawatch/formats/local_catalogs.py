"""An observatory's own list of earthquakes by type. Most have no location, so only times and types are read."""

import re
from collections import Counter
from pathlib import Path

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.formats import catalogs
from codawatch.formats.text_tables.fdsn_text import MAX_TEXT_BYTES, parse_time
from codawatch.formats.text_tables.reading import Column, read_named_columns
from codawatch.formats.text_tables.time_columns import DateOrder, read_times
from codawatch.times import DAY_S

_SERIAL_OR_COUNT = ("number", "numero", "num", "n", "no", "nro")
MAX_TYPES = 50
UNTYPED = "earthquake"
Counts = Counter[tuple[int, str]]  # by time and type
_ALIASES = {
    name: catalogs.ALIASES[name] for name in ("time", "date", "year", "month", "day", "hour", "minute", "second")
} | {
    "type": (
        "type",
        "event type",
        "eventtype",
        "class",
        "classification",
        "tipo",
        "tipo de evento",
        "tipo evento",
        "clase",
        "clasificación",
    ),
    "count": (
        "count",
        "events",
        "n events",
        "number of events",
        "cantidad",
        "eventos",
        "número de eventos",
        "conteo",
        "total",
    ),
}
_ALIASES["time or date"] = (*_ALIASES["time"], *_ALIASES["date"], *_ALIASES["year"])


def read_local_catalog(path: Path, kind: str | None = None, order: DateOrder | None = None) -> tuple[Counts, list[str]]:
    """`kind` is the type of events that name none. Errors and notes name the file."""
    try:
        text = read_text(path, MAX_TEXT_BYTES).strip()
        notes: list[str] = []
        found = _from_quakeml(text, notes) if text.startswith("<") else _from_table(path, order, notes)
        counts = Counts()
        for time, given, count in found:
            counts[time, type_name(given) or type_name(kind or "") or UNTYPED] += count
        if notes and not counts:
            raise UnreadableFileError(f"has no usable event: {notes[0]}")
        if len(types := {name for _, name in counts}) > MAX_TYPES:
            raise UnreadableFileError(f"has {len(types)} types of event, over the limit of {MAX_TYPES}")
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    return counts, [f"{path}: {note}" for note in notes]


def type_name(text: str) -> str:
    """Codes such as VT in capitals, and words in small letters, so that each type has one spelling."""
    words = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())[:40]
    return words.upper() if len(words) <= 4 else words.lower()


def _from_quakeml(text: str, notes: list[str]) -> list[tuple[int, str, int]]:
    found = []
    for element in catalogs.quakeml_events(text):
        try:
            time = parse_time(catalogs.preferred(element, "origin").findtext("{*}time/{*}value", "").strip())
            found.append((int(time), element.findtext("{*}type", ""), 1))
        except ValueError:
            notes.append(f"event {element.get('publicID')} is left out: it has no origin time")
    return found


def _from_table(path: Path, order: DateOrder | None, notes: list[str]) -> list[tuple[int, str, int]]:
    others: list[Column] = []
    columns = read_named_columns(path, _ALIASES, ["time or date"], others)
    found = []
    moments = read_times(catalogs.time_column(columns, others), order, faults=notes)
    is_daily = all(time < 0 or not time % DAY_S for time in moments)
    whole = [
        one for one in others if is_daily and any(one.cells) and all(re.fullmatch(r"\d*(\.0)?", c) for c in one.cells)
    ]
    if "count" not in columns and (unclear := [one.name for one in whole if one.name in _SERIAL_OR_COUNT]):
        raise UnreadableFileError(f"column {unclear[0]} could count events or number them; name it count or id")
    by_type = (
        []
        if "type" in columns
        else [one for one in whole if one.name not in ("id", *_SERIAL_OR_COUNT) and len(one.name) <= 4]
    )
    if unread := [one.name for one in others if one not in by_type and ("type" not in columns or one in whole)]:
        notes.append(f"these columns are not read: {', '.join(unread)[:200]}; name them type or count if they are")
    withdrawn = catalogs.withdrawn_rows([*columns.values(), *others])
    for counts in by_type or [columns.get("count") or Column("count", moments, ["1"] * len(moments))]:
        for row, time in enumerate(moments):
            count = counts.cells[row].removesuffix(".0") or "0" * bool(by_type)
            if not (count.isdecimal() and len(count) < 7):
                notes.append(str(counts.refuse(row, "is not a whole number of events")))
            elif time >= 0 and row not in withdrawn:
                found.append(
                    (time, columns["type"].cells[row] if "type" in columns else counts.name * bool(by_type), int(count))
                )
    return found
