"""A volcano's station metadata, cached: parsing files and evaluating responses takes seconds."""

import json
import os
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path

import numpy as np

from codawatch import files, revisions
from codawatch.digests import digest, digest_bytes
from codawatch.errors import UnreadableFileError
from codawatch.files import shown
from codawatch.formats.inventory.epochs import Epoch, parse_epochs, read_metadata_file
from codawatch.formats.inventory.response import ResponseTable
from codawatch.sources.archive import list_files

_NOT_HIDDEN = "[!.]*"  # a file that is still being written is hidden


@dataclass
class Metadata:
    """The epochs of the selected channels, by channel, and what went wrong in reading them."""

    epochs: dict[str, list[Epoch]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)  # each names its file
    errors: list[str] = field(default_factory=list)  # files that are there but could not be opened

    @property
    def fingerprint(self) -> str:
        """A digest of all epochs, which changes whenever any of their values or responses does."""
        described = []
        for channel in sorted(self.epochs):
            for epoch in self.epochs[channel]:
                response = epoch.response.fingerprint if epoch.response else None
                described.append(vars(epoch) | {"response": response})
        return digest(described)

    def add(self, epochs: Iterable[Epoch]) -> None:
        """Add epochs, each to those of its channel."""
        for epoch in epochs:
            self.epochs[epoch.channel].append(epoch)


def load_metadata(
    paths: Sequence[Path],
    selectors: Sequence[str],
    *,
    with_responses: bool,
    cache: Path | None = None,
    copies: Path | None = None,
) -> Metadata:
    """
    Read the selected channels from files and folders. A file that cannot be read costs only its own channels.

    With `cache`, what was parsed is kept in that folder. With `copies`, a copy of each file is kept in that folder,
    and stands in while the file is empty or cut short.
    """
    reader = _Reader(selectors, with_responses, cache, copies)
    metadata = Metadata()
    barren = []  # files that describe no selected channel
    for root in paths:
        listing = list_files(root)
        metadata.errors += listing.errors
        for file in listing.files:
            try:
                epochs, notes = reader.read(file.path)
            except OSError as error:
                metadata.errors.append(f"{shown(file.path)}: cannot be read: {error.strerror}")
                continue
            metadata.notes += [f"{shown(file.path)}: {note}" for note in notes]
            metadata.add(epochs)
            if not epochs:
                barren.append(file.path)
    for path in barren:
        epochs = [epoch for epoch in reader.read_last_good(path) if epoch.channel not in metadata.epochs]
        if epochs:
            metadata.add(epochs)
            metadata.notes.append(
                f"{shown(path)}: describes none of the channels now, so its last good content is used; "
                "mend the file, or delete it"
            )
    return metadata


@dataclass(frozen=True)
class _Reader:
    """Reads single files, with the arguments of `load_metadata`."""

    selectors: Sequence[str]
    with_responses: bool
    cache: Path | None
    copies: Path | None

    def read(self, path: Path) -> tuple[list[Epoch], list[str]]:
        """Return a file's epochs, and notes on what it left out. Raises `OSError` if it cannot be opened."""
        try:
            content = read_metadata_file(path)
            checksum = digest_bytes(content)
            epochs, notes = self._parse(content, checksum)
        except UnreadableFileError as error:
            return [], [str(error)]
        if epochs and self.copies:
            _keep_copy(self.copies / digest(shown(path)) / checksum, content)
        return epochs, notes

    def read_last_good(self, path: Path) -> list[Epoch]:
        """Return the epochs of the copy that was kept of a file, if there is one."""
        if self.copies is None:
            return []
        for copy in (self.copies / digest(shown(path))).glob(_NOT_HIDDEN):
            with suppress(OSError, UnreadableFileError):
                content = read_metadata_file(copy)
                epochs, _ = self._parse(content, digest_bytes(content))
                return epochs
        return []

    def _parse(self, content: bytes, checksum: str) -> tuple[list[Epoch], list[str]]:
        if self.cache is None:
            return parse_epochs(content, self.selectors, with_responses=self.with_responses)
        key = digest(checksum, sorted(self.selectors), self.with_responses, revisions.METADATA_CACHE)
        path = self.cache / f"{key}.npz"
        with suppress(OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):  # then make it again
            return _load(path)
        epochs, notes = parse_epochs(content, self.selectors, with_responses=self.with_responses)
        with suppress(OSError):  # a cache that cannot be written only costs time
            _save(path, epochs, notes)
        return epochs, notes


def _keep_copy(copy: Path, content: bytes) -> None:
    """Write a copy, which is named by its checksum, and delete the older ones in its folder."""
    with suppress(OSError):  # stored results are guarded without it too
        if not copy.exists():
            files.replace_durably(copy, content)
            for older in copy.parent.glob(_NOT_HIDDEN):
                if older != copy:
                    older.unlink()


def _save(path: Path, epochs: list[Epoch], notes: list[str]) -> None:
    """Write a file of the cache: each response as an array under its epoch's number, and the rest as JSON."""
    names = [member.name for member in fields(Epoch) if member.name != "response"]
    plain = []
    arrays = {}
    for number, epoch in enumerate(epochs):
        plain.append({name: getattr(epoch, name) for name in names})
        if table := epoch.response:
            arrays[str(number)] = np.stack([table.frequencies_hz, table.log_amplitude, table.phase])
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}.npz")
    np.savez(
        partial,
        allow_pickle=False,
        plain=np.frombuffer(json.dumps([plain, notes]).encode(), np.uint8),
        **arrays,
    )
    partial.replace(path)


def _load(path: Path) -> tuple[list[Epoch], list[str]]:
    with np.load(path) as saved:
        plain, notes = json.loads(saved["plain"].tobytes())
        tables = {int(key): ResponseTable(*saved[key]) for key in saved.files if key != "plain"}
    return [Epoch(**values, response=tables.get(number)) for number, values in enumerate(plain)], notes
