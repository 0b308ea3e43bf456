"""Correlate one set's pairs as the spectra of their channels come in."""

from collections import defaultdict
from functools import cached_property

from codawatch import statuses
from codawatch.products.dvv.correlating import blocks, stacks
from codawatch.products.dvv.correlating.channel_spectra import ChannelResult
from codawatch.products.dvv.correlating.components import channel_of, partner_of
from codawatch.products.dvv.correlating.day_inputs import DayInputs, SetWork
from codawatch.products.dvv.correlating.stored_day import StoredDay
from codawatch.products.dvv.queries import imports
from codawatch.products.dvv.queries.correlations import ChannelDay, DayUpdate
from codawatch.store import Store


class SetCorrelator:
    """
    One set's share of a day.

    A pair is correlated as soon as both its channels are ready. A channel's spectra are dropped as soon as its last
    pair is done, since they are what fills the memory. A channel goes by the name of its component (`components`).
    """

    def __init__(self, store: Store, inputs: DayInputs, work: SetWork) -> None:
        """Load what is stored of the day, take in the imports, and note the pairs that are to be computed."""
        self.method = work.method
        self.has_failed = False  # a channel could not be read, so the day must stay due
        self._inputs = inputs
        self._work = work
        self._passband = work.method.passband
        self._stored = StoredDay(store, inputs, work)
        self._due_pairs: dict[str, set[str]] = defaultdict(set)  # by channel: those that no block has taken yet
        self._block_pairs: dict[str, set[str]] = {}  # by channel: those that the present block has still to do
        self._ready: dict[str, ChannelResult] = {}  # by channel: spectra that one of those pairs needs

        for pair in work.series_ids:
            if self._stored.takes_import(pair):
                self._take_import(store, pair)
            elif self._stored.is_due(pair):
                for channel in self._inputs.components_of(pair):
                    self._due_pairs[channel].add(pair)

    @property
    def due_channels(self) -> list[str]:
        """The channels of the pairs that are to be computed."""
        return list(self._due_pairs)

    @property
    def warnings(self) -> list[str]:
        """What the user should know of stored correlations that were kept or discarded."""
        return self._stored.warnings

    def held_bytes(self, channel: str) -> int:
        """Return the memory that a channel takes for as long as its block lasts."""
        if channel not in self._due_pairs:
            return 0
        return blocks.held_bytes(self._passband, self.method, len(self._due_pairs[channel]))

    def begin_block(self, block_channels: set[str]) -> None:
        """Take on the pairs that have a channel in this block, and none in an earlier one."""
        pairs: set[str] = set()
        for channel in block_channels:
            pairs.update(self._due_pairs.get(channel, ()))
        self._block_pairs = {}
        self._ready = {}
        for pair in pairs:
            for channel in self._inputs.components_of(pair):
                self._due_pairs[channel].discard(pair)
                self._block_pairs.setdefault(channel, set()).add(pair)

    def waits_for(self, channel: str) -> bool:
        """Tell whether a pair of the present block needs this channel."""
        return channel in self._block_pairs

    def add_channel(self, channel: str, result: ChannelResult) -> None:
        """Take a channel's spectra, and correlate each of its pairs whose other channel is ready."""
        self._ready[channel] = result
        if result.is_damaged:
            self._stored.mark_damaged(channel)
        if not partner_of(channel) or channel in self._speakers:
            self._stored.offer_channel_day(self._channel_day(channel, result))
        for pair in sorted(self._block_pairs[channel]):
            first, second = self._inputs.components_of(pair)
            if first in self._ready and second in self._ready:
                self._correlate(pair)
                self._release(pair)

    def finish_block(self, *, is_last: bool) -> DayUpdate:
        """Return what the block changes in the store. Only the last one marks the day as up to date."""
        update = self._stored.take_update()
        if is_last and not self.has_failed:
            update.input_digest = self._work.input_digest
        return update

    @cached_property
    def _speakers(self) -> set[str]:
        """Of each R and T channel's rotations, the one whose day is stored: the first that can be made, if any can."""
        names = {
            name
            for pair in self._work.series_ids
            if pair not in self._work.imports
            for name in self._inputs.components_of(pair)
        }
        speakers: dict[str, str] = {}
        for name in sorted(names, key=lambda name: (not self._inputs.channels[name].is_usable, name)):
            speakers.setdefault(channel_of(name), name)
        return set(speakers.values())

    def _take_import(self, store: Store, pair: str) -> None:
        """Put the pair's imported correlation on this set's lag axis, unless that very import is stored already."""
        chosen = self._work.imports[pair]
        if self._inputs.redo or not self._stored.is_made_from(pair, chosen.checksum):
            imported = imports.load_import(store, self._inputs.volcano, chosen.key)
            self._stored.put_stack(pair, stacks.from_import(imported, self.method), chosen.checksum)

    def _correlate(self, pair: str) -> None:
        first, second = (self._ready[channel] for channel in self._inputs.components_of(pair))
        new_stacks = stacks.from_waveforms(self._inputs.day, first, second, self.method, self._passband)
        self._stored.offer_stacks(pair, new_stacks)

    def _release(self, pair: str) -> None:
        """Strike off a pair that is done, and drop the spectra that no other pair needs."""
        for channel in set(self._inputs.components_of(pair)):  # an autocorrelation has only one
            self._block_pairs[channel].remove(pair)
            if not self._block_pairs[channel]:
                del self._ready[channel]

    def _channel_day(self, channel: str, result: ChannelResult) -> ChannelDay:
        """Sum up how a channel's day went: its status, its coverage and its amplitudes."""
        if result.problem:
            status, reason = result.problem
        elif result.best_window_coverage < self.method.min_window_coverage:
            status, reason = stacks.too_little(result.best_window_coverage, self.method)
        else:
            status = statuses.OK
            reason = ""
        details = [reason] if reason else []
        details += [note for note in result.notes if note not in reason]
        if result.is_white:
            details.append(statuses.WHITE_SPECTRUM)
        channel_day = ChannelDay(self._inputs.day, channel, status, round(result.coverage, 6), "; ".join(details))
        if result.amplitudes is None:
            return channel_day
        rsam, energy = result.amplitudes
        return channel_day._replace(rsam=rsam, energy=energy)
