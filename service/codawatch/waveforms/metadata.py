"""A volcano's station metadata, cached: parsing files and evaluating responses takes seconds."""

import json
import os
import zipfile
from collections import defaultdict
from collections.abc import Sequence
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


@dataclass
class Metadata:
    epochs: dict[str, list[Epoch]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)  # each names its file
    errors: list[str] = field(default_factory=list)  # files that are there but could not be opened

    @property
    def fingerprint(self) -> str:
        epochs = (epoch for name in sorted(self.epochs) for epoch in self.epochs[name])
        return digest([vars(one) | {"response": one.response and one.response.fingerprint} for one in epochs])


def load_metadata(
    paths: Sequence[Path],
    selectors: Sequence[str],
    *,
    with_responses: bool,
    cache: Path | None = None,
    copies: Path | None = None,
) -> Metadata:
    """
    Read files and folders. A file that cannot be read costs only its own channels.

    With `copies`, a copy of each file is kept in that folder. It stands in while the file is empty or cut short.
    """
    metadata = Metadata()
    barren: list[Path] = []  # files that describe no selected channel
    for root in paths:
        listing = list_files(root)
        metadata.errors += listing.errors
        for path in (found.path for found in listing.files):
            try:
                content = read_metadata_file(path)
                checksum = digest_bytes(content)
                epochs, notes = _cached_epochs(content, checksum, selectors, with_responses, cache)
                if epochs and copies:
                    _keep_copy(copies / digest(shown(path)) / checksum, content)
            except UnreadableFileError as error:
                epochs = []
                notes = [str(error)]
            except OSError as error:
                metadata.errors.append(f"{shown(path)}: cannot be read: {error.strerror}")
                continue
            metadata.notes += [f"{shown(path)}: {note}" for note in notes]
            for epoch in epochs:
                metadata.epochs[epoch.channel].append(epoch)
            if not epochs:
                barren.append(path)
    if copies is None:
        return metadata
    for path in barren:
        epochs = _epochs_of_copy(copies / digest(shown(path)), selectors, with_responses, cache)
        epochs = [epoch for epoch in epochs if epoch.channel not in metadata.epochs]
        for epoch in epochs:
            metadata.epochs[epoch.channel].append(epoch)
        if epochs:
            metadata.notes.append(
                f"{shown(path)}: describes none of the channels now, so its last good content is used; "
                "mend the file, or delete it"
            )
    return metadata


def _keep_copy(copy: Path, content: bytes) -> None:
    """It is named by its checksum, and is the only one in its folder."""
    with suppress(OSError):  # stored results are guarded without it too
        if not copy.exists():
            files.replace_durably(copy, content)
            for older in copy.parent.glob("[!.]*"):
                if older != copy:
                    older.unlink()


def _epochs_of_copy(folder: Path, selectors: Sequence[str], with_responses: bool, cache: Path | None) -> list[Epoch]:
    for copy in folder.glob("[!.]*"):
        with suppress(OSError, UnreadableFileError):
            content = read_metadata_file(copy)
            return _cached_epochs(content, digest_bytes(content), selectors, with_responses, cache)[0]
    return []


def _cached_epochs(
    content: bytes, checksum: str, selectors: Sequence[str], with_responses: bool, cache: Path | None
) -> tuple[list[Epoch], list[str]]:
    if cache is None:
        return parse_epochs(content, selectors, with_responses=with_responses)
    key = digest(checksum, sorted(selectors), with_responses, revisions.METADATA_CACHE)
    path = cache / f"{key}.npz"
    with suppress(OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):  # then make it again
        return _load(path)
    epochs, notes = parse_epochs(content, selectors, with_responses=with_responses)
    with suppress(OSError):  # a cache that cannot be written only costs time
        _save(path, epochs, notes)
    return epochs, notes


def _save(path: Path, epochs: list[Epoch], notes: list[str]) -> None:
    plain = [{f.name: getattr(epoch, f.name) for f in fields(Epoch) if f.name != "response"} for epoch in epochs]
    arrays = {
        str(number): np.stack([table.frequencies_hz, table.log_amplitude, table.phase])
        for number, epoch in enumerate(epochs)
        if (table := epoch.response)
    }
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
