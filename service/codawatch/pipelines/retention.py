"""Delete raw days of the service's own archive once they are old and used. Results stay."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from codawatch import times
from codawatch.acquire.archive import FoundFile, Wanted, found_file, list_files, sds_name
from codawatch.acquire.own_archive import OwnArchive
from codawatch.config import Volcano
from codawatch.pipelines import statuses
from codawatch.pipelines.freshness import last_samples
from codawatch.pipelines.imaging.records import RECORDS
from codawatch.pipelines.jobs import CORRELATE, FETCH, Context, Outcome, Plan, Ticket
from codawatch.pipelines.tensors.listing import TENSORS, list_name
from codawatch.store import Store, archive_index, correlations, dvv_series, events, jobs

TROUBLE_GRACE_S, ARRIVAL_GRACE_S = 30 * times.DAY_S, times.DAY_S
_MENDABLE = (statuses.NO_RESPONSE, statuses.NO_ORIENTATION)


def plan_retention(context: Context, volcano: Volcano) -> Plan:
    settings, plan, now = context.settings, Plan(), context.now
    keep_days, root = settings.storage.keep_raw_days, settings.own_archive
    if keep_days is None or context.since or root not in settings.archives_of(volcano):
        return plan
    # Volcanoes may share a station, so all of them must be through with a day.
    sharing = [one for one in settings.volcanoes if root in settings.archives_of(one)]
    names = [one.name for one in sharing]
    busy = jobs.days_of(context.store, names, CORRELATE, jobs.STATES[:-1])
    busy |= jobs.days_of(context.store, names, FETCH, (jobs.QUEUED, jobs.RUNNING)) - {None}
    if None in busy:  # planning failed, so what is due is not known
        return plan
    before = times.day_of(now) - keep_days * times.DAY_S
    users = [(one, one.name, RECORDS) for one in sharing if one.uses_events]
    users += [(one, list_name(one), TENSORS) for one in sharing if one.tensors]
    for one, name, stage in (user for user in users if not user[0].fdsn_sources):  # its windows could not be had again
        listed = events.load_list(context.store, name)
        before = min(before, times.day_of(listed.asked_at) - times.DAY_S if listed else 0)
        waiting = filter(None, jobs.days_of(context.store, [one.name], stage, jobs.STATES[:-1]))
        busy |= {day + after for day in waiting for after in (0, times.DAY_S)}
    indexed, by_day = archive_index.indexed_files(context.store, root), defaultdict(list)
    for file in list_files(root, Wanted(volcano.channels)).files:
        named, known = sds_name(file.path), indexed.get(file.path)
        if named and named[1] < before:
            by_day[named[1]].append((named[0], file))
            if known is None or (known.size, known.modified_ns) != (file.size, file.modified_ns):
                busy.add(named[1])
    if any(one.seedlink_sources for one in sharing):  # what a feed brought may be the only copy
        busy |= _troubled_days(context.store, names, range(before - TROUBLE_GRACE_S, before))
        passed = _passed_by_feed(context, volcano)
        written = {day: max(f.modified_ns for _, f in found) // times.SECOND_NS for day, found in by_day.items()}
        busy |= {day for day in by_day if now - written[day] < ARRIVAL_GRACE_S and day + times.DAY_S > passed}
    plan.jobs += [DeleteDay(root, day, found) for day, found in sorted(by_day.items()) if day not in busy]
    return plan


def _troubled_days(store: Store, volcanoes: list[str], period: range) -> set[int]:
    """Days that lack a result for a reason that staff can still mend."""
    days = {day for day in jobs.days_of(store, volcanoes, FETCH, (jobs.FAILED, jobs.PARKED)) if day and day in period}
    for set_id in {one.correlation_set_id for name in volcanoes for one in dvv_series.list_sets(store, name)}:
        found = correlations.channel_days(store, set_id, period.start, period.stop)
        days |= {row.day for row in found if row.status in _MENDABLE}
    return days


def _passed_by_feed(context: Context, volcano: Volcano) -> float:
    """The time before which a feed that is catching up brings nothing more. It matters only beside an FDSN backfill."""
    if not volcano.fdsn_sources:
        return 0
    found = last_samples(context.store, context.settings, volcano, context.now)
    return min((one.feed["last_samples"][name] for name, one in found.items() if one.feed), default=0)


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
