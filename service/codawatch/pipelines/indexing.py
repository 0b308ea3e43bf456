"""Keep the index of archive files up to date."""

from dataclasses import dataclass
from pathlib import Path

from codawatch import times
from codawatch.acquire.archive import FoundFile, Wanted, list_files, scan_file, shown
from codawatch.config import Volcano
from codawatch.pipelines.jobs import Context, Outcome, Plan
from codawatch.store import Store, archive_index

FILES_A_JOB = 16


@dataclass(frozen=True)
class IndexFiles:
    root: Path
    files: list[FoundFile]

    @property
    def label(self) -> str:
        return f"indexing {shown(self.files[0].path)} and {len(self.files) - 1} more"

    def run(self, store: Store) -> Outcome:
        outcome, scanned = Outcome(), []
        for file in self.files:
            try:
                kind, extents, notes = scan_file(file.path)
            except FileNotFoundError:
                continue  # moved since it was listed; the next run finds it
            except Exception as error:  # not indexed, so tried again on the next run
                cause = error.strerror if isinstance(error, OSError) else repr(error)
                outcome.errors.append(f"{shown(file.path)}: cannot be read: {cause}")
                continue
            scanned.append(archive_index.ScannedFile(*file, kind, notes, [one._asdict() for one in extents]))
            outcome.warnings += [f"{shown(file.path)}: {note}" for note in notes]
        archive_index.save_files(store, self.root, scanned)
        outcome.computed = len(scanned)
        return outcome


def wanted_files(volcano: Volcano) -> Wanted:
    first, last = (None if day is None else times.from_date(day) for day in (volcano.start, volcano.end))
    return Wanted(volcano.channels, first, last)


def plan_indexing(context: Context, volcano: Volcano) -> Plan:
    plan, wanted = Plan(), wanted_files(volcano)
    for root in volcano.archives:
        listing = list_files(root, wanted, passing_over=context.settings.data_dir)
        plan.outcome.errors += listing.errors
        indexed = archive_index.indexed_files(context.store, root)
        present = {file.path for file in listing.files}
        archive_index.mark_gone(
            context.store,
            {
                file.id: not file.gone
                for path, file in indexed.items()
                if file.gone == (path in present) and not wanted.rules_out(path)
            },
        )
        changed = [
            file
            for file in listing.files
            if context.redo
            or (known := indexed.get(file.path)) is None
            or (known.size, known.modified_ns) != (file.size, file.modified_ns)
        ]
        plan.jobs += [
            IndexFiles(root, changed[first : first + FILES_A_JOB]) for first in range(0, len(changed), FILES_A_JOB)
        ]
    return plan
