"""Keep the index of archive files up to date."""

import os
import zlib
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from codawatch import times
from codawatch.config import Volcano
from codawatch.digests import digest
from codawatch.files import shown
from codawatch.planning.jobs import Context, Job, Outcome, Plan, Ticket
from codawatch.sources.archive import FoundFile, Listing, Wanted, list_files, scan_file
from codawatch.store import Store
from codawatch.waveforms.queries import archive_index, archive_losses
from codawatch.waveforms.queries.archive_index import IndexedFile
from codawatch.waveforms.shrinkage import shrinkage_of

FILES_A_JOB = 16


@dataclass(frozen=True)
class IndexFiles:
    root: Path
    files: list[FoundFile]
    name: str = ""
    redo: bool = False
    server = None

    @property
    def ticket(self) -> Ticket:
        label = f"indexing {shown(self.files[0].path)}" + f" and {len(self.files) - 1} more" * (len(self.files) > 1)
        return Ticket(self.name, label, digest([(shown(path), *state) for path, *state in self.files]))

    def run(self, store: Store) -> Outcome:
        outcome = Outcome()
        scanned = []
        indexed = archive_index.indexed_files(store, self.root, [file.path for file in self.files])
        histories = archive_losses.load_histories(store, [known.id for known in indexed.values()])
        for file in self.files:
            known = indexed.get(file.path)
            if not self.redo and is_as_indexed(file, known) and known and not known.gone:
                continue
            try:
                scan = scan_file(file.path)
            except FileNotFoundError:
                continue  # moved since it was listed; the next run finds it
            except Exception as error:  # not indexed, so tried again on the next run
                cause = error.strerror if isinstance(error, OSError) else repr(error)
                outcome.errors.append(f"{shown(file.path)}: cannot be read: {cause}")
                continue
            outcome.warnings += [f"{shown(file.path)}: {note}" for note in scan.notes]
            losses = None
            if known:
                losses, warning = shrinkage_of(file.path, histories[known.id], scan, was_gone=known.gone)
                if warning:
                    outcome.warnings.append(f"{shown(file.path)}: {warning}")
            extents = [extent._asdict() for extent in scan.extents]
            scanned.append(archive_index.ScannedFile(*file, scan.format, scan.notes, extents, losses))
        archive_index.save_files(store, self.root, scanned)
        outcome.computed = len(scanned)
        return outcome


def is_as_indexed(file: FoundFile, known: IndexedFile | None) -> bool:
    """Whether the file has the size and time of change at which it was last looked through."""
    return known is not None and (known.size, known.modified_ns) == (file.size, file.modified_ns)


def wanted_files(volcano: Volcano, since: int = 0) -> Wanted:
    first, last = (None if day is None else times.from_date(day) for day in (volcano.start, volcano.end))
    return Wanted(volcano.channels, max(first or 0, since) or None, last)


def plan_indexing(context: Context, volcano: Volcano) -> Plan:
    plan = Plan()
    settings = context.settings
    wanted = wanted_files(volcano, context.since)
    for root in settings.archives_of(volcano):
        known = {} if context.since or context.redo else archive_index.present_files(context.store, root)
        if root == settings.own_archive and not root.exists():
            listing = Listing()
        else:
            listing = list_files(root, wanted, settings.data_dir, known)
        plan.outcome.errors += listing.errors
        listed = listing.files
        present = {file.path: file for file in listed}
        if context.since:  # a file that has not been written to lately cannot hold recent data
            listed = [file for file in listed if file.modified_ns >= (context.since - times.DAY_S) * times.SECOND_NS]
        extents = archive_index.extents(context.store, root, context.since, context.now) if context.since else []
        missed = (path for path in map(Path, known) if not wanted.rules_out(path))
        paths = [*{*(file.path for file in listed), *(extent.path for extent in extents), *missed}]
        indexed = archive_index.indexed_files(context.store, root, None if context.redo else paths)
        archive_index.mark_gone(context.store, _gone_or_back(indexed, present, wanted))
        changed = [file for file in listed if context.redo or not is_as_indexed(file, indexed.get(file.path))]
        if context.is_quick:  # a growing file is looked through again only when another interval has ended
            settled = max(context.now - context.now % band.interval_s for band in volcano.bands)
            enough = {one.path for one in extents if any(a < settled - one.day <= b for a, b in one.held)}
            changed = [file for file in changed if file.path not in enough]
        plan.jobs += _batches(
            root, listing.unchanged + Counter(file.path.parent for file in listed), changed, redo=bool(context.redo)
        )
    return plan


def _gone_or_back(indexed: dict[Path, IndexedFile], present: dict[Path, FoundFile], wanted: Wanted) -> dict[int, bool]:
    """Whether each is gone, by id, where that has changed. One that is back changed waits to be looked through."""
    changes = {}
    for path, known in indexed.items():
        if wanted.rules_out(path):
            continue
        if not known.gone and path not in present:
            changes[known.id] = True
        elif known.gone and path in present and is_as_indexed(present[path], known):
            changes[known.id] = False
    return changes


def _batches(root: Path, in_folder: Counter[Path], changed: list[FoundFile], *, redo: bool) -> list[Job]:
    """A file's batch does not depend on which others have changed, so that workers agree on it."""
    batches = defaultdict(list)
    for file in changed:
        number = zlib.crc32(os.fsencode(file.path.name)) % -(-in_folder[file.path.parent] // FILES_A_JOB)
        batches[digest(shown(file.path.parent), number)].append(file)
    return [IndexFiles(root, files, name, redo) for name, files in batches.items()]
