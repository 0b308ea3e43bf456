"""Ask FDSN sources for what the archives lack: the past, and whatever SeedLink missed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.channels import matches
from codawatch.config.sources import Source
from codawatch.digests import digest
from codawatch.errors import OutageError
from codawatch.formats.coverage import Stretch, gaps, length_s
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
from codawatch.waveforms.queries import archive_index, asks, marks
from codawatch.waveforms.queries.asks import Ask
from codawatch.waveforms.stations import volcano_metadata

DEFAULT_DAYS = 30  # fetched where the settings give no start: enough for the default reference
FIRST_PAUSE_S = 900
CHANNELS_A_JOB = 6


@dataclass
class _Held:
    stretches: list[Sequence[float]] = field(default_factory=list)
    rate_hz: float = 0.0


@dataclass(frozen=True)
class _Needs:
    """What one source should be asked for, going by the index and by its earlier answers."""

    source: Source
    roots: list[Path]  # the archives that come before it
    now: int
    redo: range

    def held(self, store: Store, first_day: int, last_day: int) -> dict[tuple[str, int], _Held]:
        found: dict[tuple[str, int], _Held] = defaultdict(_Held)
        for root in self.roots:
            for extent in archive_index.extents(store, root, first_day, last_day):
                # Raw data that was deleted after use is not missing, until a result needs it again.
                if not (extent.gone and (extent.written_off or extent.day in self.redo)):
                    one = found[extent.channel, extent.day]
                    one.stretches += extent.held
                    one.rate_hz = min(one.rate_hz or extent.rate_hz, extent.rate_hz)
        return found

    def missing(self, held: _Held | None, day: int) -> list[Stretch]:
        """Of the running day, only gaps that later data has closed: data centres forbid polling for live data."""
        found = gaps(held.stretches, held.rate_hz) if held else gaps([], 0)
        return (
            found
            if day + DAY_S + holdings.SETTLE_S <= self.now
            else [gap for gap in found if gap[1] < min(DAY_S, self.now - day)]
        )

    def is_due(self, missing: list[Stretch], day: int, ask: Ask | None) -> bool:
        if not missing or ask is None or day in self.redo or length_s(missing) > ask.missing_s + 0.001:
            return bool(missing)
        # Each pause is as long as the gap was old. Even an old one is asked for twice, in case of a mishap.
        age_s = ask.asked_at - (day + missing[-1][1])
        waited_s = self.now - ask.asked_at
        if age_s < self.source.retry_days * DAY_S:
            return waited_s >= max(age_s, FIRST_PAUSE_S)
        return ask.asks == 1 and waited_s >= DAY_S


def plan_fetching(context: Context, volcano: Volcano) -> Plan:
    plan = Plan()
    settings = context.settings
    if not (volcano.fdsn_sources and volcano.bands):
        return plan
    metadata = volcano_metadata(settings, volcano)
    if (metadata.errors and not metadata.epochs) or not all(path.exists() for path in volcano.archives):
        return Plan(is_blocked=True)  # another stage says why
    seen = archive_index.channel_days(context.store, settings.archives_of(volcano), 0, times.day_of(context.now))
    since = {name: first for name, (first, _) in seen.items() if matches(name, volcano.channels)}
    since |= dict.fromkeys(holdings.named_channels(volcano), 0)
    channels = sorted({*since, *metadata.epochs})
    if not channels:
        plan.outcome.errors.append(
            f"no metadata says which channels {', '.join(volcano.channels[:3])} stands for, so none can be fetched; "
            "name each channel in full, or give an inventory"
        )

    def inputs() -> tuple[object, list[Marks]]:
        files = marks.of_files(context.store, settings.archives_of(volcano))
        return (metadata.fingerprint, since), [
            files,
            marks.of_asks(context.store, [one.url for one in volcano.fdsn_sources]),
        ]

    unchanged = UnchangedDays(context, volcano, FETCH, inputs)
    open_days: set[int] = set()
    for source in volcano.fdsn_sources:
        earlier = [one.path for one in volcano.sources[: volcano.sources.index(source)] if one.path]
        needs = _Needs(source, [*earlier, settings.own_archive], context.now, context.redo)
        plan.jobs += _due_jobs(
            replace(context, since=unchanged.since), volcano, needs, channels, since, metadata.epochs, open_days
        )
    unchanged.settle(open_days)
    return plan


def _due_jobs(
    context: Context,
    volcano: Volcano,
    needs: _Needs,
    channels: list[str],
    since: Mapping[str, int],
    epochs: Mapping[str, Sequence[Epoch]],
    open_days: set[int],
) -> Iterator["FetchDay"]:
    """Days that are due, or will be without any change, are added to `open_days`."""
    first_day, last_day = holdings.day_bounds(volcano, context.now)
    asked = asks.load_asks(context.store, needs.source.url, max(first_day, context.since), last_day)
    if volcano.start is None:  # once begun, no day is skipped, however long the service was stopped
        begun = asks.first_days(context.store, needs.source.url)
        first_day = min(
            [last_day - DEFAULT_DAYS * DAY_S, *(begun[name] for name in begun if matches(name, volcano.channels))]
        )
    first_day = max(first_day, context.since)
    held = needs.held(context.store, first_day, last_day)
    settings = context.settings
    some_day = replace(needs, now=2**40)
    for day in range(last_day, first_day - 1, -DAY_S):
        gapped = [
            (number // CHANNELS_A_JOB, channel, missing, asked.get((channel, day)))
            for number, channel in enumerate(channels)
            if _should_exist(channel, day, since, epochs, volcano)
            and (missing := needs.missing(held.get((channel, day)), day))
        ]
        due = [
            (group, channel, length_s(missing))
            for group, channel, missing, ask in gapped
            if needs.is_due(missing, day, ask)
        ]
        if due or any(some_day.is_due(missing, day, ask) for _, _, missing, ask in gapped):
            open_days.add(day)
        for group, members in groupby(due, key=lambda member: member[0]):
            missing_s = {channel: seconds for _, channel, seconds in members}
            awaited = [c for c in missing_s if (ask := asked.get((c, day))) is None or missing_s[c] > ask.missing_s + 1]
            names = ", ".join(missing_s)
            ticket = Ticket(
                name=f"{digest(needs.source.url)} {times.iso_day(day)} {channels[group * CHANNELS_A_JOB]}",
                label=f"fetching {times.iso_day(day)} of {names}",
                inputs=digest(needs.source.model_dump_json(), missing_s),
                day=day,
                channels=awaited,
            )
            where = settings.own_archive, settings.locks, settings.storage.min_free_mb
            yield FetchDay(ticket, needs, day, list(missing_s), *where)


def _should_exist(
    channel: str, day: int, since: Mapping[str, int], epochs: Mapping[str, Sequence[Epoch]], volcano: Volcano
) -> bool:
    if epochs.get(channel) and channel not in volcano.channels:
        return any(epoch.start < day + DAY_S and day < epoch.end for epoch in epochs[channel])
    return day >= since[channel]


@dataclass(frozen=True)
class FetchDay:
    ticket: Ticket
    needs: _Needs
    day: int
    channels: list[str]
    root: Path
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
        missing = {  # an earlier source may have filled some since this was planned
            channel: found
            for channel, found in self._missing(store, self.needs).items()
            if self.needs.is_due(found, self.day, asked.get((channel, self.day)))
        }
        if not missing:
            return outcome
        archive = OwnArchive(self.root, self.min_free_mb)
        archive.require_room()
        with Session(source, self.locks) as session:
            fetch = DayFetch(session, archive, self.day)
            try:
                fetch.run(missing)
            except OutageError as error:
                outcome.errors.append(f"{self.ticket.label}: {error}")
                outcome.is_outage = True
        paths = [path for channel in missing if (path := archive.path_of(channel, self.day)).exists()]
        indexed = IndexFiles(self.root, list(map(found_file, paths))).run(store)
        outcome.computed = indexed.computed
        outcome.errors += indexed.errors
        if not outcome.errors:
            answers = {
                channel: Ask(self.needs.now, asked.get((channel, self.day), Ask(0, 0, 0)).asks + 1, length_s(found))
                for channel, found in self._missing(store, replace(self.needs, redo=range(0))).items()
                if channel in missing and channel not in fetch.refused
            }
            outcome.was_answered = bool(answers)
            asks.save_asks(store, source.url, self.day, answers)
        day = times.iso_day(self.day)
        outcome.errors += [f"fetching {day} of {channel}: {why}" for channel, why in fetch.refused.items()]
        outcome.warnings += [f"{self.ticket.label}: left out damaged records"] if fetch.damaged else []
        return outcome

    def _missing(self, store: Store, needs: _Needs) -> dict[str, list[Stretch]]:
        held = needs.held(store, self.day, self.day)
        return {channel: needs.missing(held.get((channel, self.day)), self.day) for channel in self.channels}
