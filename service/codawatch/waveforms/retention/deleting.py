"""Delete raw days of the service's own archive once they are old, and every product has its result. Results stay."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.channels import matches
from codawatch.planning.jobs import FETCH, Context, Outcome, Plan, Ticket
from codawatch.sources.archive import FoundFile, Wanted, found_file, list_files, sds_name
from codawatch.sources.own_archive import OwnArchive
from codawatch.store import Store, jobs, pending_days
from codawatch.waveforms.freshness import last_samples
from codawatch.waveforms.indexing import is_as_indexed
from codawatch.waveforms.queries import archive_index, asks
from codawatch.waveforms.retention.needs import NeedsOfProduct
from codawatch.waveforms.retention.proof import UNPLANNED, Proof
from codawatch.wording import listed

TROUBLE_GRACE_S = 30 * times.DAY_S
ARRIVAL_GRACE_S = times.DAY_S
_NO_USE = "nothing in the settings has made a result of them"
DayFiles = dict[int, list[tuple[str, FoundFile]]]  # with their channels


def plan_retention(products: Sequence[NeedsOfProduct], context: Context, volcano: Volcano) -> Plan:
    """A file that may be the only copy goes only on proof. The plan's warnings say which stay, and why."""
    settings = context.settings
    plan = Plan()
    keep_days = settings.storage.keep_raw_days
    root = settings.own_archive
    if keep_days is None or context.since or root not in settings.archives_of(volcano):
        return plan
    before = times.day_of(context.now) - keep_days * times.DAY_S
    # Volcanoes may share a station, so all of them must be through with a day.
    sharing = [other for other in settings.volcanoes if root in settings.archives_of(other)]
    # What a feed brought may be the only copy, even once the feed has left the settings.
    was_fed = any(other.seedlink_sources for other in sharing) or (settings.data_dir / "seedlink").exists()
    old_files = _old_files(context, volcano, before)
    unfinished = _unfinished_days(context, volcano, sharing, old_files, before, was_fed=was_fed)
    fetched = set() if was_fed else _fetched(context.store, sharing, old_files)
    proofs = [
        Proof(products, context, other, can_fetch_again=bool(other.fdsn_sources) and not was_fed) for other in sharing
    ]
    kept: dict[str, list[str]] = defaultdict(list)  # a channel for each file, by reason
    for day in sorted(old_files.keys() - unfinished):
        proven = []
        for channel, file in old_files[day]:
            users = [proof for proof in proofs if matches(channel, proof.volcano.channels)]
            if busy := next(filter(None, (proof.why_busy(day) for proof in users)), ""):
                # Waiting for a job or a catalogue is the daily round, and worth a word only when it drags on.
                if busy == UNPLANNED or day < before - TROUBLE_GRACE_S:
                    kept[busy].append(channel)
            elif (channel, day) not in fetched and (reason := _why_kept(users, channel, day, before)):
                kept[reason].append(channel)
            else:
                proven.append((channel, file))
        if proven:
            plan.jobs.append(DeleteDay(root, day, proven))
    for reason, channels in kept.items():
        names = listed(sorted(set(channels)))
        plan.outcome.warnings.append(f"{len(channels)} raw file(s) of {names} stay past keep_raw_days: {reason}")
    return plan


def _why_kept(users: Sequence[Proof], channel: str, day: int, before: int) -> str:
    """Empty if the file may go."""
    uses = [use for proof in users for use in proof.uses(channel, day)]
    for use in uses:
        if use.lacks:
            return use.lacks
    if not any(use.has_result for use in uses):
        return _NO_USE
    # One bad channel must not fill the disk with all the others, so they wait for it only so long.
    for use in uses:
        if use.could_gain and day >= before - TROUBLE_GRACE_S:
            return f"{use.could_gain}; they wait {TROUBLE_GRACE_S // times.DAY_S} days for that to be mended"
    return ""


def _old_files(context: Context, volcano: Volcano, before: int) -> DayFiles:
    """A day with a file that the index does not have as it is now is left out."""
    root = context.settings.own_archive
    indexed = archive_index.indexed_files(context.store, root)
    by_day: DayFiles = defaultdict(list)
    unseen = set()
    for file in list_files(root, Wanted(volcano.channels)).files:
        named = sds_name(file.path)
        if named is None or named[1] >= before:
            continue
        channel, day = named
        by_day[day].append((channel, file))
        known = indexed.get(file.path)
        if known is None or known.gone or not is_as_indexed(file, known):
            unseen.add(day)
    return {day: found for day, found in by_day.items() if day not in unseen}


def _unfinished_days(
    context: Context, volcano: Volcano, sharing: Sequence[Volcano], old_files: DayFiles, before: int, *, was_fed: bool
) -> set[int]:
    """Days of which more data may still come."""
    names = [other.name for other in sharing]
    days = pending_days.days_under_way(context.store, names, FETCH)
    if not was_fed:
        return days
    failed = jobs.paused_days(context.store, names, FETCH)
    days |= {day for day in failed if day and day >= before - TROUBLE_GRACE_S}
    passed = _passed_by_feed(context, volcano)
    for day, found in old_files.items():
        written = max(file.modified_ns for _, file in found) // times.SECOND_NS
        if context.now - written < ARRIVAL_GRACE_S and day + times.DAY_S > passed:
            days.add(day)
    return days


def _fetched(store: Store, sharing: Sequence[Volcano], old_files: DayFiles) -> set[tuple[str, int]]:
    """The channels and days that an FDSN source of the settings has answered for, and so can give again."""
    urls = {source.url for other in sharing for source in other.fdsn_sources} if old_files else set()
    return {key for url in urls for key in asks.load_asks(store, url, min(old_files), max(old_files))}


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
        outcome = Outcome()
        archive = OwnArchive(self.root)
        for channel, file in self.files:
            with archive.locked(channel):
                if file.path.exists() and found_file(file.path) == file:
                    archive_index.mark_missing(store, self.root, file.path)
                    file.path.unlink()
                    outcome.computed += 1
        return outcome
