"""Bring one day of one volcano's correlations up to date."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from codawatch import times
from codawatch.acquire.archive import shown
from codawatch.config.channels import sensor_of, split_pair
from codawatch.digests import digest
from codawatch.pipelines import blocks, stacks, statuses
from codawatch.pipelines.channel_spectra import ChannelResult, SensorDay
from codawatch.pipelines.holdings import Recorded
from codawatch.pipelines.jobs import JOB_MB, Outcome, Ticket
from codawatch.pipelines.methods import CorrelationMethod
from codawatch.pipelines.orientation import Recipe
from codawatch.store import Store, archive_index, correlations, imports
from codawatch.store.correlations import ChannelDay, DayUpdate, Stack


@dataclass(frozen=True)
class ChannelInput:
    recipe: Recipe
    fingerprint: str  # of the metadata, a slash, and of the data
    fingerprint_with_gone: str  # what it was while the files that have since vanished were there
    lost: list[str]  # recorded channels of which some data is gone

    @classmethod
    def of(cls, recipe: Recipe, recorded: dict[str, Recorded], channel: str) -> "ChannelInput":
        sources = recipe.channels or [name for name in sorted(recorded) if name == channel]
        marks = [[recorded[name].fingerprint(with_gone=gone) for name in sources] for gone in (False, True)]
        now, with_gone = (f"{digest(recipe.fingerprint)[:8]}/{digest(mark)} " for mark in marks)
        return cls(recipe, now, with_gone, [name for name in sources if recorded[name].has_lost_data])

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
    server = None

    @cached_property
    def ticket(self) -> Ticket:
        day, inputs = times.iso_day(self.day), digest([(work.set_id, work.input_digest) for work in self.sets])
        imported = (channel for work in self.sets for pair in work.imported for channel in split_pair(pair))
        awaited = sorted({*self.recorded, *imported}) if self.is_new else []
        return Ticket(day, f"correlating {day}", inputs, self.day, awaited)

    def run(self, store: Store) -> Outcome:
        outcome = Outcome()
        runs = [_SetRun(self, work, correlations.stacks_of_day(store, work.set_id, self.day)) for work in self.sets]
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
                outcome.makes_work = archive_index.write_off(store, lost, self.day)  # an FDSN source may still have it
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
    due: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # pairs, by channel
    waiting: dict[str, set[str]] = field(default_factory=dict)  # the same for the present block
    has_failed: bool = False
    ready: dict[str, ChannelResult] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._passband = self.work.method.passband
        self.update = DayUpdate(self.work.set_id, self.job.day, None)

    def held_bytes(self, channel: str) -> int:
        pairs = len(self.due.get(channel, ()))
        return blocks.held_bytes(self._passband, self.work.method, pairs) if pairs else 0

    def take_block(self, channels: set[str]) -> None:
        """The pairs that have a channel in it, and none in an earlier block."""
        self.waiting, self.ready = {}, {}
        for pair in {pair for channel in channels for pair in self.due.get(channel, ())}:
            for channel in split_pair(pair):
                self.due[channel].discard(pair)
                self.waiting.setdefault(channel, set()).add(pair)

    def finish_block(self, *, is_last: bool) -> DayUpdate:
        """The day stays due until its last block is stored."""
        done, self.update = self.update, DayUpdate(self.work.set_id, self.job.day, None)
        done.input_digest = self.work.input_digest if is_last and not self.has_failed else None
        return done

    def choose_pairs(self, store: Store) -> None:
        for pair, series_id in self.work.series_ids.items():
            known = {stack.input_digest for stack in self.stored.get(series_id, {}).values()}
            first, second = (self.job.inputs[channel] for channel in split_pair(pair))
            if pair in self.work.imported and not (first.recipe.parts and second.recipe.parts):
                key, checksum = self.work.imported[pair]
                if self.job.redo or known != {checksum}:
                    stack = stacks.from_import(imports.load_import(store, self.job.volcano, key), self.work.method)
                    self.update.stacks.append((series_id, stack._replace(input_digest=checksum)))
            elif (first.is_recorded or second.is_recorded or known) and (
                self.job.redo or known not in [{mark} for mark in self._fingerprints(pair)]
            ):
                for channel in split_pair(pair):
                    self.due[channel].add(pair)

    def _fingerprints(self, pair: str) -> tuple[str, str]:
        first, second = (self.job.inputs[channel] for channel in split_pair(pair))
        return (
            first.fingerprint + second.fingerprint,
            first.fingerprint_with_gone + second.fingerprint_with_gone,
        )

    def add_channel(self, channel: str, result: ChannelResult) -> None:
        self.ready[channel] = result
        given = self.job.inputs[channel]
        if self.job.redo or not given.lost:
            status, reason = result.problem or (statuses.OK, "")
            if result.problem is None and result.best_window_coverage < self.work.method.min_window_coverage:
                status, reason = stacks.too_little(result.best_window_coverage, self.work.method)
            detail = "; ".join([reason] * bool(reason) + [note for note in result.notes if note not in reason])
            rsam, energy = (None, None) if result.amplitudes is None else result.amplitudes
            coverage = round(result.coverage, 6)
            self.update.channels.append(ChannelDay(self.job.day, channel, status, coverage, detail, rsam, energy))
        for pair in sorted(self.waiting[channel]):
            names = split_pair(pair)
            if all(name in self.ready for name in names):
                first, second = (self.ready[name] for name in names)
                self._record(pair, stacks.from_waveforms(self.job.day, first, second, self.work.method, self._passband))
                for name in set(names):
                    self.waiting[name].remove(pair)
                    if not self.waiting[name]:
                        del self.ready[name]

    def _record(self, pair: str, computed: Iterable[Stack]) -> None:
        series_id = self.work.series_ids[pair]
        fingerprint, _ = self._fingerprints(pair)
        files_gone = any(self.job.inputs[channel].lost for channel in split_pair(pair))
        for stack in computed:
            old = self.stored.get(series_id, {}).get(stack.time)
            if old is not None and not self.job.redo and all(_same_result(old, stack)):
                self.update.kept.append((series_id, stack.time, fingerprint))
            elif old is not None and not self.job.redo and _is_worse_for_want_of_data(old, stack, files_gone):
                self._keep(pair, old, fingerprint)
            else:
                self.update.stacks.append((series_id, stack._replace(input_digest=fingerprint)))
                if old is not None and old.status == statuses.OK != stack.status and files_gone:
                    self.warnings.append(f"{times.iso_day(self.job.day)}: discarded correlations whose files are gone")

    def _keep(self, pair: str, old: Stack, fingerprint: str) -> None:
        """If the metadata has changed since, the stack cannot follow, and must say so."""
        series_id, then = self.work.series_ids[pair], _metadata_marks(old.input_digest)
        is_outdated = bool(then) and then != _metadata_marks(fingerprint)
        if is_outdated:
            self.warnings.append(f"{pair}: some days keep earlier metadata, since their files are gone")
        else:
            self.update.kept.append((series_id, old.time, fingerprint))
        if is_outdated != bool(old.reason):
            self.update.remarks.append((series_id, old.time, statuses.OLD_METADATA if is_outdated else ""))


def _metadata_marks(fingerprint: str) -> list[str]:
    return [mark.partition("/")[0] for mark in fingerprint.split() if "/" in mark]


def _is_worse_for_want_of_data(old: Stack, new: Stack, files_gone: bool) -> bool:
    has_less = new.status == statuses.NO_DATA or (files_gone and (new.coverage or 0) < (old.coverage or 1))
    return old.status == statuses.OK and has_less


def _same_result(old: Stack, new: Stack) -> Iterator[bool]:
    for name in ("status", "reason", "coverage", "windows", "checksum", "imported"):
        yield getattr(old, name) == getattr(new, name)
