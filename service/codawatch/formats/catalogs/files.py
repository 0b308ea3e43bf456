"""Read a catalogue's file, going by its content and not its name."""

import re
from pathlib import Path

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.formats.catalogs.csv_files import parse_table_catalog
from codawatch.formats.catalogs.events import Event
from codawatch.formats.catalogs.fdsn import parse_text_catalog
from codawatch.formats.catalogs.quakeml import parse_quakeml
from codawatch.formats.text_tables.fdsn_text import MAX_TEXT_BYTES


def read_named_catalog(path: Path) -> tuple[list[Event], list[str]]:
    """Return the file's events, and notes on those that were left out. Errors and notes name the file."""
    try:
        events, notes = _parse(read_text(path, MAX_TEXT_BYTES))
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    return events, [f"{path}: {note}" for note in notes]


def _parse(text: str) -> tuple[list[Event], list[str]]:
    stripped = text.strip()
    if stripped.startswith("<"):
        return parse_quakeml(stripped)
    first_line = stripped.partition("\n")[0]
    if first_line.count("|") >= 10:
        catalog = parse_text_catalog(re.sub(r"^Event", "#Event", stripped).encode())  # a header without its #
        return catalog.events, catalog.notes
    return parse_table_catalog(text)
