"""Ask FDSN sources for what the archives lack: the past, and whatever SeedLink missed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from codawatch import times
from codawatch.config import Settings, Volcano
from codawatch.config.channels import matches
from codawatch.config.sources import Source
from codawatch.digests import digest
from codawatch.errors import OutageError
from codawatch.formats.coverage import Stretch, length_s
from codawatch.formats.inventory.epochs import Epoch
from codawatch.planning.jobs import FETCH, Context, Outcome, Plan, Server, Ticket
from codawatch.planning.unchanged_days import UnchangedDays
from codawatch.sources.archive import found_file
from codawatch.sources.own_archive import OwnArchive
from codawatch.store import Store
from codawatch.store.marks import Marks
from codawatch.times import DAY_S
from codawatch.waveforms import holdings
from codawatch.waveforms.indexing import IndexFiles
from codawatch.waveforms.missing_data import MissingData
from codawatch.waveforms.queries import archive_index, asks, marks
from codawatch.waveforms.queries.asks import Ask
from codawatch.waveforms.stations import volcano_metadata

DEFAULT_DAYS = 30  # fetched where the settings give no start: enough for the default reference
CHANNELS_A_JOB = 6


@dataclass(frozen=True)
class _ExpectedChannels:
    """The channels that a volcano should have data of, and on which days."""

    selectors: Sequence[str]
    first_days: Mapping[str, int]  # of those in the archives; zero for those that the settings name in full
    epochs: Mapping[str, Sequence[Epoch]]

    @property
    def names(self) -> list[str]:
        return sorted({*self.first_days, *self.epochs})

    def should_exist(self, channel: str, day: int) -> bool:
        if self.epochs.get(channel) and channel not in self.selectors:
            return any(epoch.start < day + DAY_S and day < epoch.end for epoch in self.epochs[channel])
        return day >= self.first_days[channel]


class _Incomplete(NamedTuple):
    """A channel that lacks some of a day."""

    channel: str
    group: str  # the first of the channels that it shares a job with, whether or not that one is due
    missing: list[Stretch]
    ask: Ask | None  # the source's last answer


def plan_fetching(context: Context, volcano: Volcano) -> Plan:
    """Plan jobs for the gaps that are due: source by source, and the newest day first."""
    plan = Plan()
    settings = context.settings
    if not (volcano.fdsn_sources and volcano.bands):
        return plan
    metadata = volcano_metadata(settings, volcano)
    if (metadata.errors and not metadata.epochs) or not all(path.exists() for path in volcano.archives):
        return Plan(is_blocked=True)  # another stage says why
    expected = _ExpectedChannels(volcano.channels, _first_days(context, volcano), metadata.epochs)
    if not expected.names:
        plan.outcome.errors.append(
            f"no metadata says which channels {', '.join(volcano.channels[:3])} stands for, so none can be fetched; "
            "name each channel in full, or give an inventory"
        )

    def inputs() -> tuple[object, list[Marks]]:
        of_files = marks.of_files(context.store, settings.archives_of(volcano))
        of_asks = marks.of_asks(context.store, [source.url for source in volcano.fdsn_sources])
        return (metadata.fingerprint, expected.first_days), [of_files, of_asks]

    unchanged = UnchangedDays(context, volcano, FETCH, inputs)
    open_days = set()  # those that are due, or will be without any change
    for source in volcano.fdsn_sources:
        needs = MissingData(source, _archives_before(settings, volcano, source), context.now, context.redo)
        later = needs.in_far_future()
        first_day, last_day = _days_to_fetch(context, volcano, source)
        for day, channels in _incomplete_days(
            context.store, needs, expected, max(first_day, unchanged.since), last_day
        ):
            due = [channel for channel in channels if needs.is_due(channel.missing, day, channel.ask)]
            plan.jobs += _jobs_of_day(settings, needs, day, due)
            if due or any(later.is_due(channel.missing, day, channel.ask) for channel in channels):
                open_days.add(day)
    unchanged.settle(open_days)
    return plan


def _first_days(context: Context, volcano: Volcano) -> dict[str, int]:
    """Return each selected channel's first day in the archives. One that is named in full is always expected."""
    roots = context.settings.archives_of(volcano)
    archived = archive_index.channel_days(context.store, roots, 0, times.day_of(context.now))
    first_days = {channel: days.first for channel, days in archived.items() if matches(channel, volcano.channels)}
    return first_days | dict.fromkeys(holdings.named_channels(volcano), 0)


def _archives_before(settings: Settings, volcano: Volcano, source: Source) -> list[Path]:
    """Return the archives whose data this source need not be asked for."""
    earlier_sources = volcano.sources[: volcano.sources.index(source)]
    return [*(earlier.path for earlier in earlier_sources if earlier.path), settings.own_archive]


def _days_to_fetch(context: Context, volcano: Volcano, source: Source) -> tuple[int, int]:
    """Return the first and the last day that a source is asked for."""
    first_day, last_day = holdings.day_bounds(volcano, context.now)
    if volcano.start is None:  # once begun, no day is skipped, however long the service was stopped
        first_asked = asks.first_days(context.store, source.url)
        begun = [day for channel, day in first_asked.items() if matches(channel, volcano.channels)]
        first_day = min([last_day - DEFAULT_DAYS * DAY_S, *begun])
    return first_day, last_day


def _incomplete_days(
    store: Store, needs: MissingData, expected: _ExpectedChannels, first_day: int, last_day: int
) -> Iterator[tuple[int, list[_Incomplete]]]:
    """Yield each day, the newest first, with the channels that lack some of it."""
    asked = asks.load_asks(store, needs.source.url, first_day, last_day)
    held = needs.load_held(store, first_day, last_day)
    channels = expected.names
    groups = {channel: channels[number - number % CHANNELS_A_JOB] for number, channel in enumerate(channels)}
    for day in range(last_day, first_day - 1, -DAY_S):
        incomplete = []
        for channel in channels:
            if not expected.should_exist(channel, day):
                continue
            if missing := needs.gaps_of(held.get((channel, day)), day):
                incomplete.append(_Incomplete(channel, groups[channel], missing, asked.get((channel, day))))
        yield day, incomplete


def _jobs_of_day(settings: Settings, needs: MissingData, day: int, due: list[_Incomplete]) -> Iterator["FetchDay"]:
    """Yield a job for each group of channels."""
    for group, members in groupby(due, key=lambda member: member.group):
        missing_s = {}
        awaited = []  # a channel that is only asked again for the same gaps holds up no result
        for channel, _, missing, ask in members:
            missing_s[channel] = length_s(missing)
            if ask is None or missing_s[channel] > ask.missing_s + 1:
                awaited.append(channel)
        channels = list(missing_s)
        ticket = Ticket(
            name=f"{digest(needs.source.url)} {times.iso_day(day)} {group}",
            label=f"fetching {times.iso_day(day)} of {', '.join(channels)}",
            inputs=digest(needs.source.model_dump_json(), missing_s),
            day=day,
            channels=awaited,
        )
        yield FetchDay(ticket, needs, day, channels, settings.own_archive, settings.locks, settings.storage.min_free_mb)


@dataclass(frozen=True)
class FetchDay:
    """The job that asks one source for the gaps of a few channels on one day, and indexes what comes."""

    ticket: Ticket
    needs: MissingData
    day: int
    channels: list[str]
    root: Path  # of the service's own archive
    locks: Path
    min_free_mb: int

    @property
    def server(self) -> Server:
        return Server(self.needs.source.url, self.needs.source.connections, " ".join(self.channels))

    def run(self, store: Store) -> Outcome:
        from codawatch.sources.fdsn.dataselect import DayFetch  # httpx is slow to import
        from codawatch.sources.fdsn.session import Session

        source = self.needs.source
        outcome = Outcome()
        asked = asks.load_asks(store, source.url, self.day, self.day)
        due = {  # an earlier source may have filled some since this was planned
            channel: missing
            for channel, missing in self._gaps(store, self.needs).items()
            if self.needs.is_due(missing, self.day, asked.get((channel, self.day)))
        }
        if not due:
            return outcome
        archive = OwnArchive(self.root, self.min_free_mb)
        archive.require_room()
        with Session(source, self.locks) as session:
            fetch = DayFetch(session, archive, self.day)
            try:
                fetch.run(due)
            except OutageError as error:
                outcome.errors.append(f"{self.ticket.label}: {error}")
                outcome.is_outage = True
        paths = [archive.path_of(channel, self.day) for channel in due]
        indexed = IndexFiles(self.root, [found_file(path) for path in paths if path.exists()]).run(store)
        outcome.computed = indexed.computed
        outcome.errors += indexed.errors
        if not outcome.errors:
            answered = [channel for channel in due if channel not in fetch.refused]
            self._save_answers(store, answered, asked)
            outcome.was_answered = bool(answered)
        for channel, why in fetch.refused.items():
            outcome.errors.append(f"fetching {times.iso_day(self.day)} of {channel}: {why}")
        if fetch.damaged:
            outcome.warnings.append(f"{self.ticket.label}: left out damaged records")
        return outcome

    def _save_answers(self, store: Store, channels: list[str], asked: Mapping[tuple[str, int], Ask]) -> None:
        """Note that the source has answered for these channels, and how much each still lacks."""
        still_missing = self._gaps(store, replace(self.needs, redo=range(0)))
        answers = {}
        for channel in channels:
            earlier = asked.get((channel, self.day))
            count = earlier.asks + 1 if earlier else 1
            answers[channel] = Ask(self.needs.now, count, length_s(still_missing[channel]))
        asks.save_asks(store, self.needs.source.url, self.day, answers)

    def _gaps(self, store: Store, needs: MissingData) -> dict[str, list[Stretch]]:
        held = needs.load_held(store, self.day, self.day)
        return {channel: needs.gaps_of(held.get((channel, self.day)), self.day) for channel in self.channels}
