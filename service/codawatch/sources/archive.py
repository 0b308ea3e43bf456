"""SDS trees and plain folders of waveform files. Nothing here writes to them."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from codawatch import times
from codawatch.config.channels import matches
from codawatch.errors import UnreadableFileError
from codawatch.files import shown
from codawatch.formats import sac
from codawatch.formats.extents import Scan
from codawatch.formats.miniseed import files as miniseed
from codawatch.formats.waveform_files import read_waveform_file
from codawatch.science.arrays import Span
from codawatch.science.signal.records import Record

Known = dict[str, tuple[int, int]]  # size and time of modification, by path
MAX_DEPTH = 32
_SDS_NAME = re.compile(r"(?P<channel>(\w*)\.(\w+)\.[\w-]*\.(\w+))\.([A-Z])\.(\d{4})\.(\d{3})")
_HARMLESS_NOTE = re.compile(
    r"x record flagged as|x log, text|x record across a leap|are not ASCII|clock that was not set|its name does not say"
)


class FoundFile(NamedTuple):
    path: Path
    size: int
    modified_ns: int


class FilePart(NamedTuple):
    """Where to read some of a channel-day."""

    path: Path
    format: str
    first_byte: int
    last_byte: int
    rank: int  # higher for a preferred source


@dataclass(frozen=True)
class Wanted:
    """Lets a walk pass over SDS files of other channels and dates without opening them."""

    selectors: Sequence[str] = ("*.*.*.*",)
    first_day: int | None = None
    last_day: int | None = None

    def has_day(self, day: int) -> bool:
        return (self.first_day or 0) <= day <= (day if self.last_day is None else self.last_day)

    def earlier_years(self, root: Path) -> list[Path]:
        """The folders of an SDS tree that end before the first day's eve, and so need not be walked."""
        year = times.to_datetime((self.first_day or 0) - times.DAY_S).year
        folders = (root / str(number) for number in range(1971, year))
        return [folder for folder in folders if folder.is_dir() and next(folder.glob("*/*/*.D/"), None)]

    def rules_out(self, path: Path) -> bool:
        named = sds_name(path)
        if named is None:
            return False
        channel, day = named
        # Records run across midnight, so the files of the neighbouring days count too.
        too_early = self.first_day is not None and day < self.first_day - times.DAY_S
        too_late = self.last_day is not None and day > self.last_day + times.DAY_S
        return too_early or too_late or not matches(channel, self.selectors)


@dataclass
class Listing:
    files: list[FoundFile] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    unchanged: Counter[Path] = field(default_factory=Counter)  # files that were known, by folder


def sds_name(path: Path) -> tuple[str, int] | None:
    """The channel and day of a file that lies where SDS says it should."""
    match = _SDS_NAME.fullmatch(path.name)
    if match is None:
        return None
    _, network, station, channel, kind, year, day = match.groups()
    if path.parts[-5:-1] != (year, network, station, f"{channel}.{kind}"):
        return None
    try:
        return match["channel"].upper(), times.from_date(times.from_day_of_year(int(year), int(day)))
    except (ValueError, OverflowError):
        return None


def list_files(
    root: Path, wanted: Wanted | None = None, passing_over: Path | None = None, known: Known | None = None
) -> Listing:
    """
    The files under `root`, following links. Hidden ones, such as rsync's partial copies, are passed over.

    A file that is as `known` says is taken out of that, and only counted. That is several times quicker.
    """
    listing = Listing()
    seen = set()
    if passing_over is not None and passing_over != root and passing_over.is_dir():
        seen.add((passing_over.stat().st_dev, passing_over.stat().st_ino))
    for old in wanted.earlier_years(root) if wanted else ():
        seen.add((old.stat().st_dev, old.stat().st_ino))
    for path in _walk(root, seen, 0, listing, known or {}) if root.is_dir() else [root]:
        if wanted is None or not wanted.rules_out(path):
            try:
                listing.files.append(found_file(path))
            except OSError as error:
                if (
                    path == root or os.path.lexists(path) or not isinstance(error, FileNotFoundError)
                ):  # else just deleted
                    listing.errors.append(f"{shown(path)}: cannot be read: {error.strerror}")
    return listing


def found_file(path: Path) -> FoundFile:
    status = path.stat()
    return FoundFile(path, status.st_size, status.st_mtime_ns)


def _walk(folder: Path, seen: set[tuple[int, int]], depth: int, listing: Listing, known: Known) -> Iterator[Path]:
    errors = listing.errors
    try:
        status = folder.stat()
        if (status.st_dev, status.st_ino) in seen:
            return
        seen.add((status.st_dev, status.st_ino))
        with os.scandir(folder) as scanned:
            visible = [entry for entry in scanned if entry.name[0] != "." or _is_id(entry.name)]
        entries = sorted((entry for entry in visible if not _is_known(entry, known)), key=_name)
        listing.unchanged[folder] = len(visible) - len(entries)
        kinds = [(entry.is_dir(), entry.is_file() or not Path(entry).exists()) for entry in entries]
    except OSError as error:
        errors.append(f"{shown(folder)}: cannot be listed: {error.strerror}")
        return
    for entry, (is_folder, is_file) in zip(entries, kinds, strict=True):
        if is_folder and depth >= MAX_DEPTH:
            errors.append(f"{shown(Path(entry))}: is more than {MAX_DEPTH} folders deep")
        elif is_folder:
            yield from _walk(Path(entry), seen, depth + 1, listing, known)
        elif is_file:  # or a broken link, which should be reported
            yield Path(entry)


def _is_known(entry: os.DirEntry[str], known: Known) -> bool:
    if state := known.get(entry.path):
        try:
            status = entry.stat()
        except OSError:
            return False
        if state == (status.st_size, status.st_mtime_ns):
            del known[entry.path]
            return True
    return False


def _is_id(name: str) -> bool:
    """A file named after a channel with no network code starts with a dot, but is not hidden."""
    return re.match(r"\.[A-Z0-9]+\.[A-Z0-9]{0,2}\.[A-Z0-9]{3}\b", name) is not None and not re.search(
        r"\.\d{3}\.\w{6}$", name
    )


def _name(entry: os.DirEntry[str]) -> str:
    return entry.name


def scan_file(path: Path) -> Scan:
    """What the file holds, by its content and not its name. Raises `OSError` if it cannot be opened."""
    try:
        kind, content = read_waveform_file(path)
        kind, extents, notes = sac.scan(content) if kind == "sac" else miniseed.scan(content)
    except UnreadableFileError as error:
        return Scan("", [], [str(error)])
    if unset := [extent for extent in extents if extent.day < 365 * times.DAY_S]:
        notes.append(f"left out data dated {times.iso_day(unset[0].day)}, as from a clock that was not set")
    if (named := sds_name(path)) and (others := sorted({extent.channel for extent in extents} - {named[0]})):
        notes.append(f"holds {', '.join(others[:5])}, which its name does not say")
    return Scan(kind, [extent for extent in extents if extent not in unset], notes)


def shows_damage(notes: Sequence[str]) -> bool:
    """Whether the notes of a look or a read mean that the file may have held more than came out."""
    return not all(_HARMLESS_NOTE.search(note) for note in notes)


def read_day(channel: str, day: int, parts: Sequence[FilePart]) -> tuple[list[Record], list[str]]:
    """The records of a channel-day, and notes that name the files. Raises `OSError` if one cannot be opened."""
    return _read(channel, day, parts, None)


def read_window(channel: str, start: float, end: float, parts: Sequence[FilePart]) -> tuple[list[Record], list[str]]:
    """The same for those that touch a stretch of time."""
    span_ns = round(start * 1e9), round(end * 1e9)
    records, notes = _read(channel, None, list(dict.fromkeys(parts)), span_ns)
    return [record for record in records if record.start_ns < span_ns[1] and record.end_ns > span_ns[0]], notes


def read_part(part: FilePart) -> bytes:
    with part.path.open("rb") as file:
        file.seek(part.first_byte)
        return file.read(part.last_byte - part.first_byte)


def _read(
    channel: str, day: int | None, parts: Sequence[FilePart], span_ns: Span | None
) -> tuple[list[Record], list[str]]:
    records: list[Record] = []
    notes: list[str] = []
    for part in parts:
        content = read_part(part)
        found, faults = _decode(content, part, channel, day, span_ns)
        if len(content) < part.last_byte - part.first_byte and not faults:
            faults = ["changed while it was being read"]
        records += found
        notes += [f"{shown(part.path)}: {fault}" for fault in faults]
    return records, notes


def _decode(
    content: bytes, part: FilePart, channel: str, day: int | None, span_ns: Span | None
) -> tuple[list[Record], list[str]]:
    if part.format == "miniseed":
        return miniseed.read(content, channel, day, part.rank, span_ns)
    try:
        found_channel, record = sac.read(content, part.rank) if sac.looks_like_sac(content) else ("", None)
    except UnreadableFileError as error:
        return [], [str(error)]
    return ([record], []) if record and found_channel == channel else ([], ["changed while it was being read"])
