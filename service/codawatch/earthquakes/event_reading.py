"""Read earthquakes and their records from files that are named on the command line."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from codawatch.digests import digest_bytes
from codawatch.earthquakes.sensors import Sensor, WaveformParts, sensors_of
from codawatch.errors import CodawatchError, UnreadableFileError
from codawatch.files import shown
from codawatch.formats import event_files
from codawatch.formats.catalogs import Event, merged, read_named_catalog
from codawatch.formats.event_files import SacRecord
from codawatch.formats.waveform_files import is_of_another_kind
from codawatch.sources.archive import FilePart, list_files, scan_file
from codawatch.waveforms.metadata import load_metadata


@dataclass
class EventReader:
    """Reads files, and collects in `notes` what the user should be warned of."""

    notes: list[str] = field(default_factory=list, kw_only=True)

    def read_sac(self, paths: Sequence[Path]) -> list[SacRecord]:
        """Read the SAC files among these files and folders. Copies and unreadable files are left out with a note."""
        by_content: dict[tuple[str, str, str], SacRecord] = {}
        not_waveforms: list[str] = []
        for path in self._list_files(paths):
            try:
                file = event_files.read_sac_record(path)
            except UnreadableFileError as error:
                notes = not_waveforms if is_of_another_kind(path) else self.notes
                notes.append(f"{shown(path)}: {error}")
                continue
            except OSError as error:
                self.notes.append(f"{shown(path)}: {error.strerror or error}")
                continue
            # A copy would count as a second event that agrees perfectly.
            content = file.sensor, file.letter, digest_bytes(file.record.samples.tobytes())
            if content in by_content:
                self.notes.append(f"{file.name} is left out: it is a copy of {by_content[content].name}")
            else:
                by_content[content] = file
        self._note_as_one(not_waveforms)
        return list(by_content.values())

    def read_raw(self, paths: Sequence[Path], inventory: Sequence[Path]) -> tuple[WaveformParts, list[Sensor]]:
        """Find where the waveforms lie in these files and folders, and describe their sensors from the inventory."""
        parts = self._scan_files(paths)
        metadata = load_metadata(inventory, sorted(parts.channels) or ["*.*.*.*"], with_responses=True)
        if metadata.errors or not metadata.epochs:
            causes = [*metadata.errors, *metadata.notes, "the inventory describes none of the files' channels"]
            raise CodawatchError(causes[0])
        self.notes += metadata.notes
        return parts, sensors_of(parts.channels, metadata.epochs)

    def read_events(self, catalogs: Sequence[Path]) -> list[Event]:
        """Read the catalogues, and merge them into one list of events."""
        listings = [read_named_catalog(path) for path in catalogs]
        events, merging_notes = merged(listed for listed, _ in listings)
        for _, reading_notes in listings:
            self.notes += reading_notes
        self.notes += merging_notes
        return events

    def _list_files(self, paths: Sequence[Path]) -> list[Path]:
        """List each file at or under these paths once."""
        files = []
        for path in dict.fromkeys(paths):
            listing = list_files(path)
            self.notes += listing.errors
            files += [file.path for file in listing.files]
        return list(dict.fromkeys(files))

    def _scan_files(self, paths: Sequence[Path]) -> WaveformParts:
        parts = WaveformParts()
        not_waveforms: list[str] = []
        for path in self._list_files(paths):
            scan = scan_file(path)
            notes = not_waveforms if not scan.format and is_of_another_kind(path) else self.notes
            notes += [f"{shown(path)}: {note}" for note in scan.notes]
            for extent in scan.extents:
                part = FilePart(path, scan.format, extent.first_byte, extent.last_byte, 0)
                parts.add(extent.channel, extent.day, part, extent.held)
        self._note_as_one(not_waveforms)
        return parts

    def _note_as_one(self, not_waveforms: Sequence[str]) -> None:
        """Fold the notes on files that are no waveforms into one, since an event's folder often has many such."""
        if not not_waveforms:
            return
        first, *others = not_waveforms
        self.notes.append(f"{first}; nor are {len(others)} more files" if others else first)
