"""An observatory's own list of earthquakes by type. Most have no location, so only times and types are read."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.formats.catalogs import quakeml
from codawatch.formats.catalogs.csv_files import TIME_ALIASES, time_column, withdrawn_rows
from codawatch.formats.text_tables.fdsn_text import MAX_TEXT_BYTES, parse_time
from codawatch.formats.text_tables.reading import Column, Table, parse_table
from codawatch.formats.text_tables.time_columns import NO_TIME, DateOrder, read_times
from codawatch.times import DAY_S

MAX_TYPES = 50
UNTYPED = "earthquake"
Counts = Counter[tuple[int, str]]  # by time and type
_LONGEST_CODE = 4  # in letters, of a type such as VT or VLP
_SERIAL_OR_COUNT = ("number", "numero", "num", "n", "no", "nro")
_ALIASES = {
    **TIME_ALIASES,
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
    "time or date": (*TIME_ALIASES["time"], *TIME_ALIASES["date"], *TIME_ALIASES["year"]),
}


class _Entry(NamedTuple):
    time: int
    type: str  # as the file spells it; empty if it names none
    events: int


def read_local_catalog(path: Path, kind: str | None = None, order: DateOrder | None = None) -> tuple[Counts, list[str]]:
    """
    Count the events of a table or a QuakeML file by time and type, with notes on what was left out.

    `kind` is the type of events that name none. Errors and notes name the file.
    """
    try:
        text = read_text(path, MAX_TEXT_BYTES)
        if text.lstrip().startswith("<"):
            entries, notes = _from_quakeml(text.strip())
        else:
            entries, notes = _from_table(text, order)
        default_type = type_name(kind or "") or UNTYPED
        counts = Counts()
        for entry in entries:
            counts[entry.time, type_name(entry.type) or default_type] += entry.events
        if notes and not counts:
            raise UnreadableFileError(f"has no usable event: {notes[0]}")
        types = {name for _, name in counts}
        if len(types) > MAX_TYPES:
            raise UnreadableFileError(f"has {len(types)} types of event, over the limit of {MAX_TYPES}")
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    return counts, [f"{path}: {note}" for note in notes]


def type_name(text: str) -> str:
    """Give a type its one spelling: codes such as VT in capitals, and words in small letters."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    name = " ".join(printable.split())[:40]
    return name.upper() if len(name) <= _LONGEST_CODE else name.lower()


def _from_quakeml(text: str) -> tuple[list[_Entry], list[str]]:
    entries = []
    notes = []
    for element in quakeml.event_elements(text):
        origin = quakeml.preferred(element, "origin")
        try:
            time = parse_time(quakeml.value_of(origin, "time"))
        except ValueError:
            notes.append(f"event {element.get('publicID')} is left out: it has no origin time")
        else:
            entries.append(_Entry(int(time), element.findtext("{*}type", ""), 1))
    return entries, notes


def _from_table(text: str, order: DateOrder | None) -> tuple[list[_Entry], list[str]]:
    """Read a table that has a row for each event, a column of counts, or a column of daily counts for each type."""
    table = parse_table(text, _ALIASES, ["time or date"])
    notes: list[str] = []
    when = time_column(table)
    row_times = read_times(when, order, faults=notes)
    by_type = _columns_by_type(table, row_times, notes)
    one_each = Column("count", when.lines, ["1"] * len(row_times))
    types = table.columns.get("type")
    withdrawn = withdrawn_rows([*table.columns.values(), *table.others])
    entries = []
    for counts in by_type or [table.columns.get("count", one_each)]:
        for row, time in enumerate(row_times):
            count = counts.cells[row].removesuffix(".0")
            if by_type:
                event_type = counts.name
                count = count or "0"  # a day with none of this type is often left blank
            else:
                event_type = types.cells[row] if types else ""
            if not (count.isdecimal() and len(count) < 7):
                notes.append(str(counts.refuse(row, "is not a whole number of events")))
            elif time != NO_TIME and row not in withdrawn:
                entries.append(_Entry(time, event_type, int(count)))
    return entries, notes


def _columns_by_type(table: Table, row_times: list[int], notes: list[str]) -> list[Column]:
    """Find the columns that count one type a day, such as VT and LP, and note those that may matter but are unread."""
    is_daily = all(time == NO_TIME or time % DAY_S == 0 for time in row_times)
    could_count = [column for column in table.others if is_daily and _holds_whole_numbers(column)]
    if "count" not in table.columns:
        for column in could_count:
            if column.name in _SERIAL_OR_COUNT:
                raise UnreadableFileError(
                    f"column {column.name} could count events or number them; name it count or id"
                )
    if "type" in table.columns:
        by_type = []
        unread = could_count
    else:
        by_type = [column for column in could_count if _is_type_code(column.name)]
        unread = [column for column in table.others if column not in by_type]
    if unread:
        names = ", ".join(column.name for column in unread)[:200]
        notes.append(f"these columns are not read: {names}; name them type or count if they are")
    return by_type


def _holds_whole_numbers(column: Column) -> bool:
    return any(column.cells) and all(re.fullmatch(r"\d*(\.0)?", cell) for cell in column.cells)


def _is_type_code(name: str) -> bool:
    return len(name) <= _LONGEST_CODE and name not in ("id", *_SERIAL_OR_COUNT)
