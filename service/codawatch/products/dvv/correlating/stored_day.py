"""What the store holds of one set's day: which pairs are out of date, and which new results replace the old."""

from collections.abc import Iterable
from dataclasses import replace

from codawatch import statuses, times
from codawatch.products.dvv.correlating import keeping
from codawatch.products.dvv.correlating.components import channel_of, partner_of
from codawatch.products.dvv.correlating.day_inputs import DayInputs, Fingerprint, SetWork
from codawatch.products.dvv.correlating.keeping import Supply
from codawatch.products.dvv.queries import correlations
from codawatch.products.dvv.queries.correlations import ChannelDay, DayUpdate, NewDigest, NewStack, NewStatus, Stack
from codawatch.store import Store


class StoredDay:
    """Compares new results with the stored ones by the rules of `keeping`, and collects the changes to be saved."""

    def __init__(self, store: Store, inputs: DayInputs, work: SetWork) -> None:
        self.warnings: list[str] = []
        self._inputs = inputs
        self._work = work
        self._window_s = work.method.window_s
        channel_days = correlations.channel_days(store, work.set_id, inputs.day, inputs.day + 1)
        self._channel_days = {channel_day.channel: channel_day for channel_day in channel_days}
        self._stacks_by_series = correlations.stacks_of_day(store, work.set_id, inputs.day)
        self._supplies: dict[str, Supply] = {}  # by channel, worked out when first needed
        self._update = DayUpdate(work.set_id, inputs.day)

    # What is due

    def takes_import(self, pair: str) -> bool:
        """
        Tell whether a pair takes its import. Waveforms win, and so does what was made of them before they went.

        An import of R or T gives way only to channels that were recorded as such, and not to a rotation.
        """
        if pair not in self._work.imports:
            return False
        components = self._inputs.components_of(pair)
        if all(self._inputs.channels[name].is_usable and not partner_of(name) for name in components):
            return False
        if self._inputs.redo:
            return True
        computed = [
            stack for stack in self._stacks(pair).values() if stack.status == statuses.OK and not stack.imported
        ]
        return all(keeping.still_holds(self._pair_supplies(pair), stack, self._window_s) for stack in computed)

    def is_due(self, pair: str) -> bool:
        """Tell whether a pair is to be computed from its waveforms. Files that have only vanished make no work."""
        stacks = self._stacks(pair)
        if not stacks:
            return any(self._inputs.channels[channel].is_recorded for channel in self._inputs.components_of(pair))
        if self._inputs.redo:
            return True
        # A stack with samples and a reason waits for its metadata, or for data that was cut out, to be put back.
        if any(stack.checksum and stack.reason for stack in stacks.values()):
            return True
        if self.is_made_from(pair, self._inputs.pair_digest(pair)):
            return False
        return not self.is_made_from(pair, self._inputs.pair_digest_with_gone(pair))

    def is_made_from(self, pair: str, input_digest: str) -> bool:
        """Tell whether a pair has stored stacks, all of which were made from these inputs."""
        return {stack.input_digest for stack in self._stacks(pair).values()} == {input_digest}

    # What changes

    def mark_damaged(self, channel: str) -> None:
        """Note that a channel's files could not be read whole, so that its stored results stay."""
        self._supplies[channel] = replace(self._supply(channel), is_damaged=True)

    def offer_channel_day(self, new: ChannelDay) -> None:
        """Store a component's coverage and amplitudes, unless the stored ones are of more data than is left."""
        channel = channel_of(new.channel)
        old = self._channel_days.get(channel)
        if old is None or self._inputs.redo or not keeping.keeps_channel_day(old, new, self._supply(new.channel)):
            self._update.channels.append(new._replace(channel=channel))

    def offer_stacks(self, pair: str, new_stacks: Iterable[Stack]) -> None:
        """Store each of a pair's newly computed stacks, unless the stored one of its interval stays."""
        input_digest = self._inputs.pair_digest(pair)
        old_stacks = self._stacks(pair)
        for new in new_stacks:
            old = old_stacks.get(new.time)
            if old is None:
                self.put_stack(pair, new, input_digest)
            elif self._inputs.redo or not self._try_to_keep(pair, old, new, input_digest):
                self.put_stack(pair, new, input_digest)
                if old.status == statuses.OK and new.status == statuses.FILES_GONE:
                    self._warn_of_day("discarded correlations whose files are gone")

    def put_stack(self, pair: str, stack: Stack, input_digest: str) -> None:
        """Store a stack in place of whatever its interval has."""
        self._update.stacks.append(NewStack(self._work.series_ids[pair], stack._replace(input_digest=input_digest)))

    def take_update(self) -> DayUpdate:
        """Return the changes that have been collected, and begin a new collection."""
        update = self._update
        self._update = DayUpdate(self._work.set_id, self._inputs.day)
        return update

    def _try_to_keep(self, pair: str, old: Stack, new: Stack, input_digest: str) -> bool:
        """Return whether the stored stack's samples stay. If so, note what else changes of it."""
        if _is_same_result(old, new):
            self._set_digest(pair, old, input_digest)
            return True
        # A hidden stack is shown as "no data" but has its samples still. It is judged as the good one that it was.
        is_hidden = old.reason == statuses.CUT_OUT
        if is_hidden:
            old = old._replace(status=statuses.OK, reason="")
        supplies = self._pair_supplies(pair)
        if keeping.keeps_stack(old, new, supplies, self._window_s):
            if is_hidden:
                self._set_status(pair, old, statuses.OK, "")
            if old.status == statuses.OK:
                self._note_metadata(pair, old, input_digest)
                self._warn_if_cut(pair)
            return True
        if keeping.hides_stack(old, new, supplies, self._window_s):
            if not is_hidden:
                self._set_status(pair, old, statuses.NO_DATA, statuses.CUT_OUT)
            return True
        return False

    def _note_metadata(self, pair: str, kept: Stack, input_digest: str) -> None:
        """Flag a kept stack for as long as the metadata differs from that with which it was made."""
        made_from = Fingerprint.from_stored(kept.input_digest)
        changed = []
        for channel, fingerprint in zip(self._inputs.components_of(pair), made_from, strict=False):
            channel_input = self._inputs.channels[channel]
            if channel_input.fingerprint.metadata != fingerprint.metadata:
                changed.append(channel_input)
        if not changed:
            self._set_digest(pair, kept, input_digest)

        # A channel with no file at all has no metadata to compare.
        is_outdated = any(channel_input.is_recorded for channel_input in changed)
        if is_outdated:
            self.warnings.append(f"{pair}: some days keep earlier metadata, since they cannot be computed again")
            if not kept.reason:
                self._set_status(pair, kept, statuses.OK, statuses.OLD_METADATA)
        elif kept.reason:
            self._set_status(pair, kept, statuses.OK, "")

    def _warn_if_cut(self, pair: str) -> None:
        if any(supply.cut for supply in self._pair_supplies(pair)):
            self._warn_of_day(
                f"{pair} may still hold data that was cut out, since the rest cannot be read again; "
                "`run --redo` discards it"
            )

    def _warn_of_day(self, warning: str) -> None:
        self.warnings.append(f"{times.iso_day(self._inputs.day)}: {warning}")

    def _set_digest(self, pair: str, stack: Stack, input_digest: str) -> None:
        self._update.new_digests.append(NewDigest(self._work.series_ids[pair], stack.time, input_digest))

    def _set_status(self, pair: str, stack: Stack, status: str, reason: str) -> None:
        self._update.new_statuses.append(NewStatus(self._work.series_ids[pair], stack.time, status, reason))

    def _stacks(self, pair: str) -> dict[int, Stack]:
        """Return a pair's stored stacks by time, without their samples."""
        return self._stacks_by_series.get(self._work.series_ids[pair], {})

    def _pair_supplies(self, pair: str) -> list[Supply]:
        return [self._supply(channel) for channel in self._inputs.components_of(pair)]

    def _supply(self, channel: str) -> Supply:
        if channel not in self._supplies:
            recipe = self._inputs.channels[channel].recipe
            self._supplies[channel] = Supply.of(channel, recipe, self._inputs.recorded, self._inputs.cuts)
        return self._supplies[channel]


def _is_same_result(old: Stack, new: Stack) -> bool:
    """Tell whether two stacks are the same, whatever inputs and version of the program made them."""
    return (
        old.status == new.status
        and old.reason == new.reason
        and old.coverage == new.coverage
        and old.windows == new.windows
        and old.checksum == new.checksum
        and old.imported == new.imported
    )
