"""Delete raw days of the service's own archive once they are old and used. Results stay."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from codawatch import times
from codawatch.acquire.archive import FoundFile, Wanted, found_file, list_files, sds_name
from codawatch.acquire.own_archive import OwnArchive
from codawatch.config import Volcano
from codawatch.pipelines.jobs import CORRELATE, FETCH, Context, Outcome, Plan, Ticket
from codawatch.store import Store, archive_index, jobs


def plan_retention(context: Context, volcano: Volcano) -> Plan:
    settings, plan = context.settings, Plan()
    keep_days, root = settings.storage.keep_raw_days, settings.own_archive
    if keep_days is None or context.since or root not in settings.archives_of(volcano):
        return plan
    # Volcanoes may share a station, so all of them must be through with a day.
    sharing = [one.name for one in settings.volcanoes if root in settings.archives_of(one)]
    busy = jobs.unfinished_days(context.store, sharing, (FETCH, CORRELATE))
    if None in busy:  # planning failed, so what is due is not known
        return plan
    indexed, by_day = archive_index.indexed_files(context.store, root), defaultdict(list)
    for file in list_files(root, Wanted(volcano.channels)).files:
        named, known = sds_name(file.path), indexed.get(file.path)
        is_indexed = known is not None and (known.size, known.modified_ns) == (file.size, file.modified_ns)
        if named and is_indexed and named[1] < times.day_of(context.now) - keep_days * times.DAY_S:
            by_day[named[1]].append((named[0], file))
    plan.jobs += [DeleteDay(root, day, found) for day, found in sorted(by_day.items()) if day not in busy]
    return plan


@dataclass(frozen=True)
class DeleteDay:
    root: Path
    day: int
    files: list[tuple[str, FoundFile]]  # with their channels
    server = None

    @property
    def ticket(self) -> Ticket:
        day = times.iso_day(self.day)
        return Ticket(day, f"deleting the raw data of {day}", str(max(f.modified_ns for _, f in self.files)), self.day)

    def run(self, store: Store) -> Outcome:
        outcome, archive = Outcome(), OwnArchive(self.root)
        for channel, file in self.files:
            with archive.locked(channel):
                if file.path.exists() and found_file(file.path) == file:
                    archive_index.bury(store, self.root, file.path)
                    file.path.unlink()
                    outcome.computed += 1
        return outcome
