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
from codawatch.formats.extents import Notes, Scan
from codawatch.formats.miniseed import files as miniseed
from codawatch.formats.waveform_files import read_waveform_file
from codawatch.science.arrays import Span
from codawatch.science.signal.records import Record

Known = dict[str, tuple[int, int]]  # size and time of modification, by path
MAX_DEPTH = 32
_SDS_NAME = re.compile(r"((\w*)\.(\w+)\.[\w-]*\.(\w+))\.([A-Z])\.(\d{4})\.(\d{3})")
# A file named after a channel with no network code starts with a dot, as does rsync's partial copy of any file.
_ID_WITHOUT_NETWORK = re.compile(r"\.[A-Z0-9]+\.[A-Z0-9]{0,2}\.[A-Z0-9]{3}\b")
_PARTIAL_COPY = re.compile(r"\.\d{3}\.\w{6}$")
_CHANGED = "changed while it was being read"


class FoundFile(NamedTuple):
    """A file, with what shows whether it has changed."""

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


class SdsName(NamedTuple):
    """What an SDS file's name says that it holds."""

    channel: str
    day: int


@dataclass(frozen=True)
class Wanted:
    """The channels and days of interest, which let a walk pass over other SDS files without opening them."""

    selectors: Sequence[str] = ("*.*.*.*",)
    first_day: int | None = None
    last_day: int | None = None  # inclusive

    def has_day(self, day: int) -> bool:
        """Say whether the day lies between the first and the last, as far as those are set."""
        return day >= (self.first_day or 0) and (self.last_day is None or day <= self.last_day)

    def earlier_years(self, root: Path) -> list[Path]:
        """List the folders of an SDS tree that end before the first day's eve, and so need not be walked."""
        year = times.to_datetime((self.first_day or 0) - times.DAY_S).year
        folders = (root / str(number) for number in range(1971, year))
        return [folder for folder in folders if folder.is_dir() and next(folder.glob("*/*/*.D/"), None)]

    def rules_out(self, path: Path) -> bool:
        """Say whether this is an SDS file of another channel or time. Any other file may hold anything."""
        name = sds_name(path)
        if name is None:
            return False
        # Records run across midnight, so the files of the neighbouring days count too.
        too_early = self.first_day is not None and name.day < self.first_day - times.DAY_S
        too_late = self.last_day is not None and name.day > self.last_day + times.DAY_S
        return too_early or too_late or not matches(name.channel, self.selectors)


@dataclass
class Listing:
    """What a walk through an archive found."""

    files: list[FoundFile] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    unchanged: Counter[Path] = field(default_factory=Counter)  # files that were known, by folder


def sds_name(path: Path) -> SdsName | None:
    """Read the channel and day from a file's name. None unless the file lies where SDS says it should."""
    match = _SDS_NAME.fullmatch(path.name)
    if match is None:
        return None
    channel, network, station, code, kind, year, day_of_year = match.groups()
    if path.parent.parts[-4:] != (year, network, station, f"{code}.{kind}"):
        return None
    try:
        day = times.from_date(times.from_day_of_year(int(year), int(day_of_year)))
    except (ValueError, OverflowError):
        return None
    return SdsName(channel.upper(), day)


def list_files(
    root: Path, wanted: Wanted | None = None, passing_over: Path | None = None, known: Known | None = None
) -> Listing:
    """
    List the files under `root`, following links. Hidden ones, such as rsync's partial copies, are passed over.

    So is the folder `passing_over`. A file that is as `known` says is taken out of that, and only counted, which is
    several times quicker.
    """
    skipped = []
    if passing_over is not None and passing_over != root and passing_over.is_dir():
        skipped.append(passing_over)
    if wanted is not None:
        skipped += wanted.earlier_years(root)
    seen = {_identity(folder) for folder in skipped}
    listing = Listing()
    paths = _walk(root, seen, 0, listing, known or {}) if root.is_dir() else [root]
    for path in paths:
        if wanted is not None and wanted.rules_out(path):
            continue
        try:
            listing.files.append(found_file(path))
        except OSError as error:
            was_just_deleted = isinstance(error, FileNotFoundError) and path != root and not os.path.lexists(path)
            if not was_just_deleted:
                listing.errors.append(f"{shown(path)}: cannot be read: {error.strerror}")
    return listing


def found_file(path: Path) -> FoundFile:
    """Look up a file's size and time of modification."""
    status = path.stat()
    return FoundFile(path, status.st_size, status.st_mtime_ns)


def _identity(folder: Path) -> tuple[int, int]:
    """Return what is the same for a folder by whatever link it is reached."""
    status = folder.stat()
    return status.st_dev, status.st_ino


def _walk(folder: Path, seen: set[tuple[int, int]], depth: int, listing: Listing, known: Known) -> Iterator[Path]:
    """Yield the files that are not known, by name, and put the errors and the counts of the known into `listing`."""
    try:
        identity = _identity(folder)
        if identity in seen:
            return
        seen.add(identity)
        with os.scandir(folder) as scanned:
            visible = [entry for entry in scanned if not _is_hidden(entry.name)]
        entries = [entry for entry in visible if not _take_if_known(entry, known)]
        listing.unchanged[folder] = len(visible) - len(entries)
        subfolders = {entry.name for entry in entries if entry.is_dir()}
        # A broken link counts as a file, so that it is reported.
        files = {entry.name for entry in entries if entry.is_file() or not Path(entry).exists()}
    except OSError as error:
        listing.errors.append(f"{shown(folder)}: cannot be listed: {error.strerror}")
        return
    for name in sorted(subfolders | files):
        path = folder / name
        if name not in subfolders:
            yield path
        elif depth >= MAX_DEPTH:
            listing.errors.append(f"{shown(path)}: is more than {MAX_DEPTH} folders deep")
        else:
            yield from _walk(path, seen, depth + 1, listing, known)


def _take_if_known(entry: os.DirEntry[str], known: Known) -> bool:
    """Say whether a file is as `known` has it, and if so take it out of that."""
    size_and_time = known.get(entry.path)
    if size_and_time is None:
        return False
    try:
        status = entry.stat()
    except OSError:
        return False
    if size_and_time != (status.st_size, status.st_mtime_ns):
        return False
    del known[entry.path]
    return True


def _is_hidden(name: str) -> bool:
    if not name.startswith("."):
        return False
    return _ID_WITHOUT_NETWORK.match(name) is None or _PARTIAL_COPY.search(name) is not None


def scan_file(path: Path) -> Scan:
    """Find what a file holds, by its content and not its name. Raises `OSError` if it cannot be opened."""
    try:
        kind, content = read_waveform_file(path)
        scan = sac.scan(content) if kind == "sac" else miniseed.scan(content)
    except UnreadableFileError as error:
        return Scan("", [], Notes.of_damage(str(error)))
    undated = [extent for extent in scan.extents if extent.day < 365 * times.DAY_S]
    if undated:
        scan.notes.append(f"left out data dated {times.iso_day(undated[0].day)}, as from a clock that was not set")
    if name := sds_name(path):
        others = sorted({extent.channel for extent in scan.extents} - {name.channel})
        if others:
            scan.notes.append(f"holds {', '.join(others[:5])}, which its name does not say")
    return scan._replace(extents=[extent for extent in scan.extents if extent not in undated])


def read_day(channel: str, day: int, parts: Sequence[FilePart]) -> tuple[list[Record], Notes]:
    """Return the records of a channel-day, and notes that name the files. Raises `OSError` if one cannot be opened."""
    return _read(channel, day, parts, None)


def read_window(channel: str, start: float, end: float, parts: Sequence[FilePart]) -> tuple[list[Record], Notes]:
    """Do as `read_day` does, for the records that touch the time from `start` to `end`."""
    start_ns = round(start * 1e9)
    end_ns = round(end * 1e9)
    each_once = list(dict.fromkeys(parts))
    records, notes = _read(channel, None, each_once, (start_ns, end_ns))
    return [record for record in records if record.start_ns < end_ns and record.end_ns > start_ns], notes


def read_part(part: FilePart) -> bytes:
    """Return the part's bytes, or as many of them as the file still has."""
    with part.path.open("rb") as file:
        file.seek(part.first_byte)
        return file.read(part.last_byte - part.first_byte)


def _read(channel: str, day: int | None, parts: Sequence[FilePart], span_ns: Span | None) -> tuple[list[Record], Notes]:
    records: list[Record] = []
    notes = Notes()
    for part in parts:
        content = read_part(part)
        if part.format == "miniseed":
            its_records, its_notes = miniseed.read(content, channel, day, part.rank, span_ns)
        else:
            its_records, its_notes = _read_sac(content, channel, part.rank)
        if len(content) < part.last_byte - part.first_byte and not its_notes:
            its_notes = Notes.of_damage(_CHANGED)
        records += its_records
        notes += [f"{shown(part.path)}: {note}" for note in its_notes]
        if its_notes.show_damage:
            notes.show_damage = True
    return records, notes


def _read_sac(content: bytes, channel: str, rank: int) -> tuple[list[Record], Notes]:
    if not sac.looks_like_sac(content):
        return [], Notes.of_damage(_CHANGED)
    try:
        channel_in_file, record = sac.read(content, rank)
    except UnreadableFileError as error:
        return [], Notes.of_damage(str(error))
    if channel_in_file != channel:
        return [], Notes.of_damage(_CHANGED)
    return [record], Notes()
