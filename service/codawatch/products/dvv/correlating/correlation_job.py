"""
Bring one day of one volcano's correlations up to date.

A *set* is all the correlations that one choice of settings makes. Bands that differ only in how dv/v is measured share
one. A *stack* is one pair's correlation over one interval of the day. A day goes through these steps:

1. For each set, find the pairs whose files or metadata have changed since they were stored. A pair that has an
   imported correlation and no waveforms takes the import.
2. Split the sensors into blocks whose spectra fit in memory. A small network is one block.
3. For each block, read its sensors and the later ones that they pair with, one after another. Turn each channel into
   the spectra of its windows. All sets share that reading (`channel_spectra`).
4. Correlate a pair as soon as both its channels have spectra (`set_correlator`).
5. Compare each new stack with the stored one, which stays if it was made of data that is gone (`stored_day`).
6. Save the block. The day stays due until its last block is saved and no channel has failed.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from codawatch import statuses, times
from codawatch.config.channels import sensor_of, split_pair
from codawatch.digests import digest
from codawatch.files import shown
from codawatch.planning.jobs import JOB_MB, Outcome, Ticket
from codawatch.products.dvv.correlating import blocks
from codawatch.products.dvv.correlating.channel_spectra import SensorDay
from codawatch.products.dvv.correlating.components import channel_of
from codawatch.products.dvv.correlating.day_inputs import DayInputs, SetWork
from codawatch.products.dvv.correlating.set_correlator import SetCorrelator
from codawatch.products.dvv.queries import correlations
from codawatch.store import Store
from codawatch.waveforms.queries import archive_index

Sensors = dict[str, list[str]]  # the channels that are to be read, by sensor

_ORDINARY_GAPS = (statuses.NO_DATA, statuses.LOW_COVERAGE)  # too common to warn of


@dataclass(frozen=True)
class CorrelateDay:
    """The job that correlates one day, for all the sets that are due on it."""

    inputs: DayInputs
    sets: list[SetWork]
    is_new: bool  # some of its sets have nothing of this day yet
    server = None  # it asks none

    @property
    def day(self) -> int:
        """The start of the day, in seconds since 1970."""
        return self.inputs.day

    @cached_property
    def ticket(self) -> Ticket:
        """Names the job after its day. If the day is new, its channels count as pending until the job is done."""
        date = times.iso_day(self.day)
        fingerprint = digest([(work.set_id, work.input_digest) for work in self.sets])
        pending_channels = self._channels_with_data() if self.is_new else []
        return Ticket(date, f"correlating {date}", fingerprint, self.day, pending_channels)

    def run(self, store: Store) -> Outcome:
        """Correlate the pairs that are due, and store them a block at a time."""
        outcome = Outcome()
        correlators = self._find_due_pairs(store)
        sensors = _sensors_to_read(correlators)
        sensor_blocks = _split_into_blocks(sensors, correlators)
        for block in sensor_blocks:
            is_last = block is sensor_blocks[-1]
            self._correlate_block(block, sensors, correlators, outcome)
            if is_last:
                outcome.makes_work = self._accept_lost_data(store, sensors)
            outcome.computed += _save_block(store, correlators, is_last=is_last)

        for correlator in correlators:
            outcome.warnings += correlator.warnings
        outcome.warnings = list(dict.fromkeys(outcome.warnings))  # each once, in order
        return outcome

    def _find_due_pairs(self, store: Store) -> list[SetCorrelator]:
        """Return a correlator for each set, which knows the pairs that it has to compute."""
        correlators = [SetCorrelator(store, self.inputs, work) for work in self.sets]
        # Sets of one frequency band share the filtered waveforms, if they come one after another.
        return sorted(correlators, key=lambda correlator: correlator.method.frequency_hz)

    def _correlate_block(
        self, block: list[str], sensors: Sensors, correlators: list[SetCorrelator], outcome: Outcome
    ) -> None:
        """Correlate the pairs that have a channel in the block. Their other channel may be of any later sensor."""
        block_channels = {channel for sensor in block for channel in sensors[sensor]}
        for correlator in correlators:
            correlator.begin_block(block_channels)
        for channels in sensors.values():
            self._read_sensor(channels, correlators, outcome)

    def _read_sensor(self, channels: list[str], correlators: list[SetCorrelator], outcome: Outcome) -> None:
        """Hand one sensor's channels to the sets that wait for them. Its waveforms are freed on return."""
        grid = correlators[0].method.grid  # the same for all sets of a volcano
        sensor = SensorDay(self.day, self.inputs.recorded, grid)
        for channel in channels:
            for correlator in correlators:
                if correlator.waits_for(channel):
                    self._add_channel(sensor, channel, correlator, outcome)

    def _add_channel(self, sensor: SensorDay, channel: str, correlator: SetCorrelator, outcome: Outcome) -> None:
        """Compute a channel's spectra for one set, and correlate the pairs that they complete."""
        recipe = self.inputs.channels[channel].recipe  # which responses to remove, and how to rotate
        try:
            result = sensor.spectra(channel, recipe, correlator.method)
        except Exception as error:  # costs this channel only; the day stays due
            outcome.errors.append(f"{self.ticket.label}: {channel_of(channel)}: {_cause_of(error)}")
            correlator.has_failed = True
            return
        for note in result.notes:
            outcome.warnings.append(f"{times.iso_day(self.day)}: {note}")
        if result.problem and result.problem.status not in _ORDINARY_GAPS:
            outcome.warnings.append(result.problem.reason)
        correlator.add_channel(channel, result)

    def _accept_lost_data(self, store: Store, sensors: Sensors) -> bool:
        """Note that files which are gone were needed. Return whether that is news: an FDSN source may have them."""
        lost_channels = []
        for channels in sensors.values():
            for channel in channels:
                lost_channels += self.inputs.channels[channel].lost_channels
        if not lost_channels:
            return False
        return archive_index.accept_loss(store, lost_channels, self.day)

    def _channels_with_data(self) -> list[str]:
        """Return the channels that have waveforms or an imported correlation on this day, sorted."""
        channels = set(self.inputs.recorded)
        for work in self.sets:
            for pair in work.imports:
                channels.update(split_pair(pair))
        return sorted(channels)


def _sensors_to_read(correlators: list[SetCorrelator]) -> Sensors:
    """Group the channels of all due pairs by sensor, in sorted order."""
    due_channels = {channel for correlator in correlators for channel in correlator.due_channels}
    sensors: Sensors = defaultdict(list)
    for channel in sorted(due_channels):
        sensors[sensor_of(channel_of(channel))].append(channel)
    return sensors


def _split_into_blocks(sensors: Sensors, correlators: list[SetCorrelator]) -> list[list[str]]:
    """Split the sensors into blocks that fit in the job's memory."""
    if not sensors:
        return [[]]  # nothing is read, but imports are still saved, and the day is marked as done
    bytes_by_sensor = dict.fromkeys(sensors, 0)
    for sensor, channels in sensors.items():
        for correlator in correlators:
            bytes_by_sensor[sensor] += sum(correlator.held_bytes(channel) for channel in channels)
    # An R or T is rotated along one path after another, from the same samples.
    most_components = max(len(set(map(channel_of, channels))) for channels in sensors.values())
    working_bytes = blocks.working_bytes(correlators[0].method, most_components)
    return blocks.split(bytes_by_sensor, working_bytes, JOB_MB.get())


def _save_block(store: Store, correlators: list[SetCorrelator], *, is_last: bool) -> int:
    """Store what all sets have made of a block, in one transaction. Return the number of new correlations."""
    updates = [correlator.finish_block(is_last=is_last) for correlator in correlators]
    correlations.save_day(store, updates)
    return sum(update.correlation_count for update in updates)


def _cause_of(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{shown(error.filename)}: {error.strerror}"
    return repr(error)
