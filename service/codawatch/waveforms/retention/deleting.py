"""Delete raw days of the service's own archive once they are old, and every product has its result. Results stay."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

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
from codawatch.waveforms.retention.needs import NeedsOfProduct, Use
from codawatch.waveforms.retention.proof import UNPLANNED, Proof
from codawatch.wording import listed

TROUBLE_GRACE_S = 30 * times.DAY_S  # how long past their time files wait for a fault to be mended
ARRIVAL_GRACE_S = times.DAY_S  # how long after a day was last written to a feed may still be bringing it
_NO_USE = "nothing in the settings has made a result of them"


class RawFile(NamedTuple):
    """One channel's day file in the service's own archive."""

    channel: str
    file: FoundFile


DayFiles = dict[int, list[RawFile]]


def plan_retention(products: Sequence[NeedsOfProduct], context: Context, volcano: Volcano) -> Plan:
    """
    Plan to delete the volcano's raw files that are older than `keep_raw_days`, a job for each day.

    A file that may be the only copy goes only on proof. The plan's warnings say which stay, and why.
    """
    settings = context.settings
    plan = Plan()
    keep_days = settings.storage.keep_raw_days
    root = settings.own_archive
    if keep_days is None or context.since or root not in settings.archives_of(volcano):
        return plan
    first_kept_day = times.day_of(context.now) - keep_days * times.DAY_S
    # Volcanoes may share a station, so all of them must be through with a day.
    sharing = [other for other in settings.volcanoes if root in settings.archives_of(other)]
    # What a feed brought may be the only copy, even once the feed has left the settings.
    was_fed = any(other.seedlink_sources for other in sharing) or (settings.data_dir / "seedlink").exists()
    old_files = _old_files(context, volcano, first_kept_day)
    unfinished = _unfinished_days(context, volcano, sharing, old_files, first_kept_day, was_fed=was_fed)
    fetchable = set() if was_fed else _fetchable(context.store, sharing, old_files)
    proofs = [
        Proof(products, context, other, can_fetch_again=bool(other.fdsn_sources) and not was_fed) for other in sharing
    ]
    judge = _Judge(proofs, fetchable, first_kept_day)
    kept: dict[str, list[str]] = defaultdict(list)  # a channel for each file, by reason
    for day in sorted(old_files.keys() - unfinished):
        proven = []
        for raw_file in old_files[day]:
            verdict = judge.verdict(raw_file.channel, day)
            if verdict.may_go:
                proven.append(raw_file)
            elif verdict.warning:
                kept[verdict.warning].append(raw_file.channel)
        if proven:
            plan.jobs.append(DeleteDay(root, day, proven))
    for reason, channels in kept.items():
        names = listed(sorted(set(channels)))
        plan.outcome.warnings.append(f"{len(channels)} raw file(s) of {names} stay past keep_raw_days: {reason}")
    return plan


class _Verdict(NamedTuple):
    may_go: bool
    warning: str = ""  # why it stays, if that is worth telling


@dataclass(frozen=True)
class _Judge:
    """Decides which old files may go."""

    proofs: Sequence[Proof]  # of each volcano that shares the archive
    fetchable: set[tuple[str, int]]  # the channels and days that a source can give again
    first_kept_day: int

    def verdict(self, channel: str, day: int) -> _Verdict:
        """Let a file go if no work on its day is due, and it can be fetched again or has given its results."""
        users = [proof for proof in self.proofs if matches(channel, proof.volcano.channels)]
        for proof in users:
            if why_busy := proof.why_busy(day):
                # Waiting for a job or a catalogue is the daily round, and worth a word only when it drags on.
                is_worth_telling = why_busy == UNPLANNED or self._is_past_grace(day)
                return _Verdict(may_go=False, warning=why_busy if is_worth_telling else "")
        if (channel, day) in self.fetchable:
            return _Verdict(may_go=True)
        if why_unproven := self._why_unproven(users, channel, day):
            return _Verdict(may_go=False, warning=why_unproven)
        return _Verdict(may_go=True)

    def _why_unproven(self, users: Sequence[Proof], channel: str, day: int) -> str:
        """Say why the stored results are not enough to let the only copy go. The answer is empty if they are."""
        uses: list[Use] = []
        for proof in users:
            uses += proof.uses(channel, day)
        for use in uses:
            if use.lacks:
                return use.lacks
        if not any(use.has_result for use in uses):
            return _NO_USE
        # One bad channel must not fill the disk with all the others, so they wait for it only so long.
        for use in uses:
            if use.could_gain and not self._is_past_grace(day):
                return f"{use.could_gain}; they wait {TROUBLE_GRACE_S // times.DAY_S} days for that to be mended"
        return ""

    def _is_past_grace(self, day: int) -> bool:
        return day < self.first_kept_day - TROUBLE_GRACE_S


def _old_files(context: Context, volcano: Volcano, first_kept_day: int) -> DayFiles:
    """List the files before `first_kept_day`. A day with a file that the index does not have as it is, is left out."""
    root = context.settings.own_archive
    indexed = archive_index.indexed_files(context.store, root)
    by_day: DayFiles = defaultdict(list)
    unindexed_days = set()
    for file in list_files(root, Wanted(volcano.channels)).files:
        named = sds_name(file.path)
        if named is None:
            continue
        channel, day = named
        if day >= first_kept_day:
            continue
        by_day[day].append(RawFile(channel, file))
        known = indexed.get(file.path)
        if known is None or known.gone or not is_as_indexed(file, known):
            unindexed_days.add(day)
    return {day: raw_files for day, raw_files in by_day.items() if day not in unindexed_days}


def _unfinished_days(
    context: Context,
    volcano: Volcano,
    sharing: Sequence[Volcano],
    old_files: DayFiles,
    first_kept_day: int,
    *,
    was_fed: bool,
) -> set[int]:
    """Return the days of which more data may still come."""
    names = [other.name for other in sharing]
    days = pending_days.days_under_way(context.store, names, FETCH)
    if not was_fed:
        return days
    failed = jobs.paused_days(context.store, names, FETCH)
    days |= {day for day in failed if day and day >= first_kept_day - TROUBLE_GRACE_S}
    passed = _passed_by_feed(context, volcano)
    for day, raw_files in old_files.items():
        written = _last_change_ns(raw_files) // times.SECOND_NS
        if context.now - written < ARRIVAL_GRACE_S and day + times.DAY_S > passed:
            days.add(day)
    return days


def _last_change_ns(raw_files: Sequence[RawFile]) -> int:
    return max(raw_file.file.modified_ns for raw_file in raw_files)


def _fetchable(store: Store, sharing: Sequence[Volcano], old_files: DayFiles) -> set[tuple[str, int]]:
    """Return the channels and days that an FDSN source of the settings has answered for, and so can give again."""
    if not old_files:
        return set()
    urls = {source.url for other in sharing for source in other.fdsn_sources}
    answered: set[tuple[str, int]] = set()
    for url in urls:
        answered.update(asks.load_asks(store, url, min(old_files), max(old_files)))
    return answered


def _passed_by_feed(context: Context, volcano: Volcano) -> float:
    """Return the time before which a feed that is catching up brings nothing more. It matters beside FDSN only."""
    if not volcano.fdsn_sources:
        return 0
    newest = last_samples(context.store, context.settings, volcano, context.now)
    return min((last.feed["last_samples"][channel] for channel, last in newest.items() if last.feed), default=0)


@dataclass(frozen=True)
class DeleteDay:
    """The job that deletes the proven files of one day. One that has changed since it was judged stays."""

    root: Path
    day: int
    files: list[RawFile]
    server = None

    @property
    def ticket(self) -> Ticket:
        day = times.iso_day(self.day)
        return Ticket(day, f"deleting the raw data of {day}", str(_last_change_ns(self.files)), self.day)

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
