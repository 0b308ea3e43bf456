"""Keep the index of archive files up to date."""

import math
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
from codawatch.waveforms.queries.archive_index import IndexedExtent, IndexedFile, ScannedFile
from codawatch.waveforms.shrinkage import shrinkage_of

FILES_A_JOB = 16


@dataclass(frozen=True)
class IndexFiles:
    """The job that looks through some files of one archive, and stores what each holds."""

    root: Path
    files: list[FoundFile]
    name: str = ""  # of its ticket
    redo: bool = False  # also look through files that seem unchanged
    server = None

    @property
    def ticket(self) -> Ticket:
        first, *others = self.files
        label = f"indexing {shown(first.path)}"
        if others:
            label += f" and {len(others)} more"
        inputs = digest([(shown(file.path), file.size, file.modified_ns) for file in self.files])
        return Ticket(self.name, label, inputs)

    def run(self, store: Store) -> Outcome:
        outcome = Outcome()
        scanned = []
        indexed = archive_index.indexed_files(store, self.root, [file.path for file in self.files])
        histories = archive_losses.load_histories(store, [known.id for known in indexed.values()])
        for file in self.files:
            known = indexed.get(file.path)
            if known and not known.gone and is_as_indexed(file, known) and not self.redo:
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
            scanned.append(
                ScannedFile(file.path, file.size, file.modified_ns, scan.format, scan.notes, extents, losses)
            )
        archive_index.save_files(store, self.root, scanned)
        outcome.computed = len(scanned)
        return outcome


def is_as_indexed(file: FoundFile, known: IndexedFile | None) -> bool:
    """Tell whether the file has the size and time of change at which it was last looked through."""
    return known is not None and (known.size, known.modified_ns) == (file.size, file.modified_ns)


def wanted_files(volcano: Volcano, since: int = 0) -> Wanted:
    """Return the channels and days of a volcano, by which the files of an SDS tree can be ruled out unread."""
    first_day = times.from_date(volcano.start) if volcano.start else 0
    last_day = times.from_date(volcano.end) if volcano.end else None
    return Wanted(volcano.channels, max(first_day, since) or None, last_day)


def plan_indexing(context: Context, volcano: Volcano) -> Plan:
    """List the volcano's archives, mark the files that have vanished, and plan to look through those that changed."""
    plan = Plan()
    for root in context.settings.archives_of(volcano):
        of_archive = _plan_archive(context, volcano, root)
        plan.jobs += of_archive.jobs
        plan.outcome.errors += of_archive.outcome.errors
    return plan


def _plan_archive(context: Context, volcano: Volcano, root: Path) -> Plan:
    settings = context.settings
    store = context.store
    wanted = wanted_files(volcano, context.since)
    # The listing passes over the known files that are unchanged, and leaves in `known` those that it did not meet.
    known = {} if context.since or context.redo else archive_index.present_files(store, root)
    if root == settings.own_archive and not root.exists():
        listing = Listing()
    else:
        listing = list_files(root, wanted, settings.data_dir, known)
    candidates = listing.files
    recent_extents = []
    if context.since:  # a file that has not been written to lately cannot hold recent data
        earliest_ns = (context.since - times.DAY_S) * times.SECOND_NS
        candidates = [file for file in candidates if file.modified_ns >= earliest_ns]
        recent_extents = archive_index.extents(store, root, context.since, context.now)

    paths = {file.path for file in candidates}
    paths.update(extent.path for extent in recent_extents)
    paths.update(path for path in map(Path, known) if not wanted.rules_out(path))
    indexed = archive_index.indexed_files(store, root, None if context.redo else list(paths))
    archive_index.mark_gone(store, _gone_or_back(indexed, listing.files, wanted))

    changed = [file for file in candidates if context.redo or not is_as_indexed(file, indexed.get(file.path))]
    if context.is_quick:  # a growing file is looked through again only when another interval has ended
        up_to_date = _reaching_last_interval(recent_extents, volcano, context.now)
        changed = [file for file in changed if file.path not in up_to_date]
    in_folder = listing.unchanged + Counter(file.path.parent for file in candidates)
    return Plan(_batches(root, in_folder, changed, redo=bool(context.redo)), Outcome(errors=listing.errors))


def _reaching_last_interval(extents: list[IndexedExtent], volcano: Volcano, now: int) -> set[Path]:
    """Return the files that are indexed up to the end of the newest interval that is over, of any band."""
    interval_end = max(now - now % band.interval_s for band in volcano.bands)
    paths = set()
    for extent in extents:
        if any(start < interval_end - extent.day <= end for start, end in extent.held):
            paths.add(extent.path)
    return paths


def _gone_or_back(indexed: dict[Path, IndexedFile], listed: list[FoundFile], wanted: Wanted) -> dict[int, bool]:
    """
    Return, by id, True for the files that have vanished and False for those that have come back as they were.

    One that has come back changed waits to be looked through.
    """
    present = {file.path: file for file in listed}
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
    """
    Share the changed files out among jobs. `in_folder` counts all files of each folder.

    A file's batch does not depend on which others have changed, so that workers agree on it.
    """
    batches = defaultdict(list)
    for file in changed:
        folder = file.path.parent
        batch_count = math.ceil(in_folder[folder] / FILES_A_JOB)
        number = zlib.crc32(os.fsencode(file.path.name)) % batch_count
        batches[digest(shown(folder), number)].append(file)
    return [IndexFiles(root, files, name, redo) for name, files in batches.items()]
