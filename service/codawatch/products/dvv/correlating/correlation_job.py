"""Bring one day of one volcano's correlations up to date."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from codawatch import statuses, times
from codawatch.config.channels import sensor_of, split_pair
from codawatch.digests import digest
from codawatch.files import shown
from codawatch.formats.coverage import Stretch
from codawatch.planning.jobs import JOB_MB, Outcome, Ticket
from codawatch.products.dvv.correlating import blocks, keeping, stacks
from codawatch.products.dvv.correlating.channel_spectra import ChannelResult, SensorDay
from codawatch.products.dvv.methods import CorrelationMethod
from codawatch.products.dvv.queries import correlations, imports
from codawatch.products.dvv.queries.correlations import ChannelDay, DayUpdate, Stack
from codawatch.store import Store
from codawatch.waveforms.holdings import Recorded
from codawatch.waveforms.orientation import Recipe
from codawatch.waveforms.queries import archive_index


@dataclass(frozen=True)
class ChannelInput:
    recipe: Recipe
    fingerprint: str  # of the metadata, a slash, and of the data
    fingerprint_with_gone: str  # what it was while the files that have since vanished were there
    lost: list[str]  # recorded channels of which some data is gone

    @classmethod
    def of(
        cls, channel: str, recipe: Recipe, recorded: Mapping[str, Recorded], cuts: Mapping[str, list[Stretch]]
    ) -> "ChannelInput":
        sources = recipe.channels or [name for name in sorted(recorded) if name == channel]
        marks = [[recorded[name].fingerprint(with_gone=gone) for name in sources] for gone in (False, True)]
        related = keeping.source_channels(channel, recipe)
        if cut := [cuts[name] for name in related if name in cuts]:
            marks = [[*mark, digest(cut)] for mark in marks]
        now, with_gone = (f"{digest(recipe.fingerprint)[:8]}/{digest(mark)} " for mark in marks)
        lost = [name for name in sources if recorded[name].has_lost_data]
        return cls(recipe, now, with_gone, lost)

    @property
    def is_recorded(self) -> bool:
        return bool(self.recipe.parts) or any(p.status != statuses.NO_DATA for p in self.recipe.problems)


@dataclass(frozen=True)
class SetWork:
    set_id: int
    method: CorrelationMethod
    series_ids: dict[str, int]  # by pair
    imported: dict[str, tuple[imports.ImportKey, str]]  # by pair, with the checksum
    input_digest: str


@dataclass(frozen=True)
class CorrelateDay:
    volcano: str
    day: int
    recorded: dict[str, Recorded]
    inputs: dict[str, ChannelInput]
    sets: list[SetWork]
    redo: bool = False
    is_new: bool = False  # some of its sets have nothing of this day yet
    cuts: dict[str, list[Stretch]] = field(default_factory=dict)  # by channel
    server = None

    @cached_property
    def ticket(self) -> Ticket:
        day = times.iso_day(self.day)
        inputs = digest([(work.set_id, work.input_digest) for work in self.sets])
        imported = (channel for work in self.sets for pair in work.imported for channel in split_pair(pair))
        awaited = sorted({*self.recorded, *imported}) if self.is_new else []
        return Ticket(day, f"correlating {day}", inputs, self.day, awaited)

    def run(self, store: Store) -> Outcome:
        outcome = Outcome()
        runs = [_SetRun.load(store, self, work) for work in self.sets]
        for run in runs:
            run.choose_pairs(store)
        runs.sort(key=lambda run: run.work.method.frequency_hz)
        by_sensor = defaultdict(list)
        for channel in sorted({channel for run in runs for channel in run.due}):
            by_sensor[sensor_of(channel)].append(channel)
        parts = list(self._blocks(by_sensor, runs)) or [[]]
        for number, block in enumerate(parts, 1):
            for run in runs:
                run.take_block({channel for name in block for channel in by_sensor[name]})
            for channels in by_sensor.values():
                sensor = SensorDay(self.day, self.recorded, runs[0].work.method.grid)
                for channel in channels:
                    for run in (run for run in runs if channel in run.waiting):
                        self._add_channel(sensor, channel, run, outcome)
                del sensor
            updates = [run.finish_block(is_last=number == len(parts)) for run in runs]
            if number == len(parts) and (
                lost := [n for cs in by_sensor.values() for c in cs for n in self.inputs[c].lost]
            ):
                outcome.makes_work = archive_index.accept_loss(
                    store, lost, self.day
                )  # an FDSN source may still have it
            correlations.save_day(store, updates)
            outcome.computed += sum(stack.samples is not None for update in updates for _, stack in update.stacks)
        outcome.warnings = list(
            dict.fromkeys([*outcome.warnings, *(warning for run in runs for warning in run.warnings)])
        )
        return outcome

    def _blocks(self, by_sensor: dict[str, list[str]], runs: list["_SetRun"]) -> Iterator[list[str]]:
        sizes = {
            sensor: sum(run.held_bytes(channel) for run in runs for channel in channels)
            for sensor, channels in by_sensor.items()
        }
        working = blocks.working_bytes(runs[0].work.method, max(map(len, by_sensor.values()), default=1))
        room_bytes = ((JOB_MB.get() or math.inf) - blocks.PROGRAM_MB) * 1e6 - working - max(sizes.values(), default=0)
        return blocks.blocks_of(list(by_sensor), sizes, room_bytes)

    def _add_channel(self, sensor: SensorDay, channel: str, run: "_SetRun", outcome: Outcome) -> None:
        try:
            result = sensor.spectra(channel, self.inputs[channel].recipe, run.work.method)
        except Exception as error:  # costs this channel only; the day stays due
            is_file = isinstance(error, OSError) and error.filename
            cause = (
                f"{shown(error.filename)}: {error.strerror}" if isinstance(error, OSError) and is_file else repr(error)
            )
            outcome.errors.append(f"{self.ticket.label}: {channel}: {cause}")
            run.has_failed = True
            return
        outcome.warnings += [f"{times.iso_day(self.day)}: {note}" for note in result.notes]
        if result.problem and result.problem.status not in (statuses.NO_DATA, statuses.LOW_COVERAGE):
            outcome.warnings.append(result.problem.reason)
        run.add_channel(channel, result)


@dataclass
class _SetRun:
    """One set's share of a day. A pair is correlated as soon as both its channels are ready."""

    job: CorrelateDay
    work: SetWork
    stored: dict[int, dict[int, Stack]]
    stored_channels: dict[str, ChannelDay]
    due: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # pairs, by channel
    waiting: dict[str, set[str]] = field(default_factory=dict)  # the same for the present block
    has_failed: bool = False
    ready: dict[str, ChannelResult] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    supplies: dict[str, keeping.Supply] = field(default_factory=dict)

    @classmethod
    def load(cls, store: Store, job: CorrelateDay, work: SetWork) -> "_SetRun":
        channels = correlations.channel_days(store, work.set_id, job.day, job.day + 1)
        stored = correlations.stacks_of_day(store, work.set_id, job.day)
        return cls(job, work, stored, {row.channel: row for row in channels})

    def __post_init__(self) -> None:
        self._passband = self.work.method.passband
        self.update = DayUpdate(self.work.set_id, self.job.day, None)

    def held_bytes(self, channel: str) -> int:
        pairs = len(self.due.get(channel, ()))
        return blocks.held_bytes(self._passband, self.work.method, pairs) if pairs else 0

    def take_block(self, channels: set[str]) -> None:
        """The pairs that have a channel in it, and none in an earlier block."""
        self.waiting = {}
        self.ready = {}
        for pair in {pair for channel in channels for pair in self.due.get(channel, ())}:
            for channel in split_pair(pair):
                self.due[channel].discard(pair)
                self.waiting.setdefault(channel, set()).add(pair)

    def finish_block(self, *, is_last: bool) -> DayUpdate:
        """The day stays due until its last block is stored."""
        done = self.update
        self.update = DayUpdate(self.work.set_id, self.job.day, None)
        done.input_digest = self.work.input_digest if is_last and not self.has_failed else None
        return done

    def choose_pairs(self, store: Store) -> None:
        for pair, series_id in self.work.series_ids.items():
            stored = list(self.stored.get(series_id, {}).values())
            if self._takes_import(pair, stored):
                key, checksum = self.work.imported[pair]
                if self.job.redo or {stack.input_digest for stack in stored} != {checksum}:
                    stack = stacks.from_import(imports.load_import(store, self.job.volcano, key), self.work.method)
                    self.update.stacks.append((series_id, stack._replace(input_digest=checksum)))
            elif self._is_due(pair, stored):
                for channel in split_pair(pair):
                    self.due[channel].add(pair)

    def _takes_import(self, pair: str, stored: list[Stack]) -> bool:
        """Waveforms win over an import, and so does what was made of them before they went."""
        channels = split_pair(pair)
        if pair not in self.work.imported or all(self.job.inputs[channel].recipe.parts for channel in channels):
            return False
        computed = [stack for stack in stored if stack.status == statuses.OK and not stack.imported]
        supplies = [self._supply(channel) for channel in channels] if computed else []
        window_s = self.work.method.window_s
        return self.job.redo or all(keeping.still_holds(supplies, stack, window_s) for stack in computed)

    def _is_due(self, pair: str, stored: list[Stack]) -> bool:
        if not stored:
            return any(self.job.inputs[channel].is_recorded for channel in split_pair(pair))
        # A stack with samples and a reason waits for its metadata, or for data that was cut out, to be put back.
        if self.job.redo or any(stack.checksum and stack.reason for stack in stored):
            return True
        known = {stack.input_digest for stack in stored}
        return known not in [{fingerprint} for fingerprint in self._fingerprints(pair)]

    def _supply(self, channel: str) -> keeping.Supply:
        if channel not in self.supplies:
            recipe = self.job.inputs[channel].recipe
            self.supplies[channel] = keeping.Supply.of(channel, recipe, self.job.recorded, self.job.cuts)
        return self.supplies[channel]

    def _fingerprints(self, pair: str) -> tuple[str, str]:
        first, second = (self.job.inputs[channel] for channel in split_pair(pair))
        return (
            first.fingerprint + second.fingerprint,
            first.fingerprint_with_gone + second.fingerprint_with_gone,
        )

    def add_channel(self, channel: str, result: ChannelResult) -> None:
        self.ready[channel] = result
        if result.is_damaged:
            self.supplies[channel] = replace(self._supply(channel), is_damaged=True)
        old = self.stored_channels.get(channel)
        new = self._channel_day(channel, result)
        if old is None or self.job.redo or not keeping.keeps_channel_day(old, new, self._supply(channel)):
            self.update.channels.append(new)
        for pair in sorted(self.waiting[channel]):
            names = split_pair(pair)
            if all(name in self.ready for name in names):
                first, second = (self.ready[name] for name in names)
                self._record(pair, stacks.from_waveforms(self.job.day, first, second, self.work.method, self._passband))
                for name in set(names):
                    self.waiting[name].remove(pair)
                    if not self.waiting[name]:
                        del self.ready[name]

    def _channel_day(self, channel: str, result: ChannelResult) -> ChannelDay:
        status, reason = result.problem or (statuses.OK, "")
        if result.problem is None and result.best_window_coverage < self.work.method.min_window_coverage:
            status, reason = stacks.too_little(result.best_window_coverage, self.work.method)
        detail = "; ".join(filter(None, [reason, *(note for note in result.notes if note not in reason)]))
        rsam, energy = (None, None) if result.amplitudes is None else result.amplitudes
        return ChannelDay(self.job.day, channel, status, round(result.coverage, 6), detail, rsam, energy)

    def _record(self, pair: str, computed: Iterable[Stack]) -> None:
        series_id = self.work.series_ids[pair]
        fingerprint, _ = self._fingerprints(pair)
        for stack in computed:
            old = self.stored.get(series_id, {}).get(stack.time)
            if old is not None and not self.job.redo and self._stays(pair, old, stack, fingerprint):
                continue
            self.update.stacks.append((series_id, stack._replace(input_digest=fingerprint)))
            if old is not None and old.status == statuses.OK and stack.status == statuses.FILES_GONE:
                self.warnings.append(f"{times.iso_day(self.job.day)}: discarded correlations whose files are gone")

    def _stays(self, pair: str, old: Stack, new: Stack, fingerprint: str) -> bool:
        """Whether the stored stack's samples stay. If so, what else changes of it is noted."""
        series_id = self.work.series_ids[pair]
        window_s = self.work.method.window_s
        if all(_same_result(old, new)):
            self.update.kept.append((series_id, old.time, fingerprint))
            return True
        supplies = [self._supply(channel) for channel in split_pair(pair)]
        is_hidden = old.reason == statuses.CUT_OUT
        if is_hidden:
            old = old._replace(status=statuses.OK, reason="")
        if keeping.keeps_stack(old, new, supplies, window_s):
            if is_hidden:
                self.update.remarks.append((series_id, old.time, statuses.OK, ""))
            self._keep(pair, old, fingerprint)
            return True
        if keeping.hides_stack(old, new, supplies, window_s):
            if not is_hidden:
                self.update.remarks.append((series_id, old.time, statuses.NO_DATA, statuses.CUT_OUT))
            return True
        return False

    def _keep(self, pair: str, old: Stack, fingerprint: str) -> None:
        """If its metadata has changed since, or some of its data was cut out, the stack cannot follow, and says so."""
        if old.status != statuses.OK:
            return
        series_id = self.work.series_ids[pair]
        channels = split_pair(pair)
        marks = zip(channels, _metadata_marks(old.input_digest), _metadata_marks(fingerprint), strict=False)
        changed = [channel for channel, then, now in marks if then != now]
        # A channel with no file at all has no metadata to compare.
        is_outdated = any(self.job.inputs[channel].is_recorded for channel in changed)
        if is_outdated:
            self.warnings.append(f"{pair}: some days keep earlier metadata, since they cannot be computed again")
        if not changed:
            self.update.kept.append((series_id, old.time, fingerprint))
        if is_outdated != bool(old.reason):
            reason = statuses.OLD_METADATA if is_outdated else ""
            self.update.remarks.append((series_id, old.time, statuses.OK, reason))
        if any(self._supply(channel).cut for channel in channels):
            self.warnings.append(
                f"{times.iso_day(self.job.day)}: {pair} may still hold data that was cut out, since the rest cannot "
                "be read again; `run --redo` discards it"
            )


def _metadata_marks(fingerprint: str) -> list[str]:
    return [mark.partition("/")[0] for mark in fingerprint.split() if "/" in mark]


def _same_result(old: Stack, new: Stack) -> Iterator[bool]:
    for name in ("status", "reason", "coverage", "windows", "checksum", "imported"):
        yield getattr(old, name) == getattr(new, name)
