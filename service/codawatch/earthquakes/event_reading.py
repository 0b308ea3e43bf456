"""Earthquakes' records from files that are named on the command line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from codawatch.digests import digest_bytes
from codawatch.earthquakes.sensors import Parts, Sensor, sensors_of
from codawatch.errors import CodawatchError, UnreadableFileError
from codawatch.files import shown
from codawatch.formats import event_files
from codawatch.formats.catalogs import Event, merged, read_named_catalog
from codawatch.formats.event_files import SacRecord
from codawatch.sources.archive import FilePart, list_files, scan_file
from codawatch.waveforms.metadata import load_metadata


@dataclass
class EventReader:
    notes: list[str] = field(default_factory=list, kw_only=True)

    def _files(self, paths: Sequence[Path]) -> Iterator[Path]:
        for path in dict.fromkeys(paths):
            listing = list_files(path)
            self.notes += listing.errors
            yield from (found.path for found in listing.files)

    def read_sac(self, paths: Sequence[Path]) -> list[SacRecord]:
        found: dict[object, SacRecord] = {}
        for path in dict.fromkeys(self._files(paths)):
            try:
                one = event_files.read_sac_record(path)
                # A copy would count as a second event that agrees perfectly.
                first = found.setdefault((one.sensor, one.letter, digest_bytes(one.record.samples.tobytes())), one)
                self.notes += [] if first is one else [f"{one.name} is left out: it is a copy of {first.name}"]
            except (UnreadableFileError, OSError) as error:
                self.notes.append(f"{shown(path)}: {getattr(error, 'strerror', None) or error}")
        return list(found.values())

    def read_raw(self, paths: Sequence[Path], inventory: Sequence[Path]) -> tuple[Parts, list[Sensor]]:
        parts = Parts()
        for path in dict.fromkeys(self._files(paths)):
            kind, extents, notes = scan_file(path)
            self.notes += [f"{shown(path)}: {note}" for note in notes]
            for one in extents:
                parts.add(one.channel, one.day, FilePart(path, kind, one.first_byte, one.last_byte, 0), one.held)
        metadata = load_metadata(inventory, sorted(parts.channels) or ["*.*.*.*"], with_responses=True)
        if metadata.errors or not metadata.epochs:
            causes = [*metadata.errors, *metadata.notes] or ["the inventory describes none of the files' channels"]
            raise CodawatchError(causes[0])
        self.notes += metadata.notes
        return parts, sensors_of(parts.channels, metadata.epochs)

    def read_events(self, catalogs: Sequence[Path]) -> list[Event]:
        read = [read_named_catalog(path) for path in catalogs]
        events, notes = merged(found for found, _ in read)
        self.notes += [*(note for _, found in read for note in found), *notes]
        return events
