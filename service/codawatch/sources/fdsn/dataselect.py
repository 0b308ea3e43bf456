"""Fill the gaps of one day from a dataselect service. What counts is the time that is covered, not the status."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from codawatch.errors import CodawatchError
from codawatch.formats.coverage import Stretch, gaps
from codawatch.formats.miniseed.raw_records import RawRecord, parse_records
from codawatch.formats.miniseed.records import CORRUPT_RECORD
from codawatch.sources.fdsn.post_then_get import Reply, post_then_get
from codawatch.sources.fdsn.selections import MAX_LINES, Selection
from codawatch.sources.fdsn.session import TOO_LARGE, PassingError, RefusedError, Session
from codawatch.sources.own_archive import OwnArchive
from codawatch.times import DAY_S

SHORTEST_WINDOW_S = 60
MAX_REPLY_BYTES = 4 * 2**30
MAX_REQUESTS = 20_000
_FRUITLESS_REPLIES = 2  # a reply that was cut between two records looks like a true gap, so one is not believed
_BUFFER_BYTES = 4 * 2**20
_LONGEST_RECORD_BYTES = 2**20
_EARLY_S = 0.001  # so that rounding does not leave out a gap's first sample
# portable-fdsnws-dataselect 2.0 gives almost nothing for a window that ends within the last hour of a file, and a
# day's file usually ends just after midnight. So a request reaches past midnight, and a repeated one an hour on.
_PAST_MIDNIGHT_S = 600
_REPEAT_REACH_S = 3660


class Window(NamedTuple):
    """A stretch of the day that is wanted of one channel."""

    channel: str
    start_s: float  # of the day
    end_s: float

    @property
    def length_s(self) -> float:
        """How long it is."""
        return self.end_s - self.start_s


class _Batch(NamedTuple):
    """Windows to ask for in one request."""

    windows: list[Window]
    fruitless_replies: int = 0  # in a row, that brought no new sample


@dataclass
class DayFetch:
    """
    Fetches what is missing of one day into the archive.

    After `run`, whatever is still missing of a channel that is not in `refused` is "no data".
    """

    session: Session
    archive: OwnArchive
    day: int
    new_samples: int = 0
    refused: dict[str, str] = field(default_factory=dict)  # why, by channel
    damaged: Counter[str] = field(default_factory=Counter)  # records that were left out, by what was wrong
    _too_long_s: float = math.inf  # the length of a window that the server has refused
    _may_reach: bool = True  # whether the server takes requests that reach past what is wanted
    _records_seen: int = 0

    def run(self, missing: Mapping[str, Sequence[Stretch]]) -> None:
        """
        Ask for each channel's missing stretches, until they are held or the server has no more of them.

        Raises `OutageError` if the server cannot be asked. What had arrived by then is kept.
        """
        wanted = []
        for channel, stretches in missing.items():
            wanted += [Window(channel, start_s, end_s) for start_s, end_s in stretches]
        batches = [_Batch(wanted)]  # the next is the last
        for _ in range(MAX_REQUESTS):
            if not batches:
                return
            batch = batches.pop()
            if windows := self._still_missing(batch.windows):
                follow_ups = self._fetch(_Batch(windows, batch.fruitless_replies))
                batches += reversed(follow_ups)
        raise CodawatchError(f"still not complete after {MAX_REQUESTS} requests")

    def _still_missing(self, windows: list[Window]) -> list[Window]:
        channels = {window.channel for window in windows}
        held_by_channel = {channel: self.archive.held(channel, self.day) for channel in channels}
        missing = []
        for window in windows:
            if window.channel not in self.refused:
                held = held_by_channel[window.channel]
                stretches = gaps(held.stretches, held.rate_hz, (window.start_s, window.end_s))
                missing += [Window(window.channel, start_s, end_s) for start_s, end_s in stretches]
        return missing

    def _fetch(self, batch: _Batch) -> list[_Batch]:
        """Ask for a batch, and return what is to be asked for because of the reply."""
        windows = batch.windows
        if len(windows) > MAX_LINES or any(window.length_s >= self._too_long_s for window in windows):
            return _halves(windows)
        samples_before = self.new_samples
        asked = _reaching(windows, is_repeat=batch.fruitless_replies > 0) if self._may_reach else windows
        try:
            has_some = self._ask(asked, windows)
        except RefusedError as error:
            if error.status in TOO_LARGE and asked != windows:
                self._may_reach = False
                return [batch]
            return self._after_refusal(windows, error)
        if not has_some:
            return []
        fruitless_replies = 0 if self.new_samples > samples_before else batch.fruitless_replies + 1
        return [_Batch(windows, fruitless_replies)] if fruitless_replies < _FRUITLESS_REPLIES else []

    def _ask(self, asked: list[Window], wanted: list[Window]) -> bool:
        """Request `asked`, and store what touches `wanted`. False if the server has none of it."""
        selections = [
            Selection(window.channel, self.day + max(window.start_s - _EARLY_S, 0), self.day + window.end_s)
            for window in asked
        ]
        send = partial(self._send, wanted)
        return post_then_get(self.session, "dataselect", selections, send, raise_refusals=True)

    def _send(self, wanted: list[Window], query: Mapping[str, str] | None, body: str | None) -> Reply:
        """Send one GET or POST, and again after a failure that brought nothing."""
        records_before = self._records_seen
        while True:
            samples_before = self.new_samples
            try:
                has_matched = self.session.ask("dataselect", partial(self._take, wanted), query, body)
            except PassingError as error:
                if self.new_samples == samples_before:
                    self.session.back_off(error)
                    continue
                has_matched = True  # the rest is still missing, and so is asked for next
            self.session.note_progress()
            if not has_matched:
                return Reply.NO_DATA
            return Reply.DATA if self._records_seen > records_before else Reply.EMPTY

    def _after_refusal(self, windows: list[Window], error: RefusedError) -> list[_Batch]:
        """Split the request if a part of it might be taken, and else give up on its channels."""
        if error.status in TOO_LARGE:
            if len(windows) > 1:
                return _halves(windows)
            if windows[0].length_s > SHORTEST_WINDOW_S:
                self._too_long_s = windows[0].length_s
                return _halves(windows)
        by_channel: dict[str, list[Window]] = {}
        for window in windows:
            by_channel.setdefault(window.channel, []).append(window)
        if error.status in (400, 403, 500) and len(by_channel) > 1:  # one channel may be the cause
            return [_Batch(its_windows) for its_windows in by_channel.values()]
        for channel in by_channel:
            self.refused[channel] = str(error)
        return []

    def _take(self, wanted: list[Window], chunks: Iterator[bytes]) -> None:
        """Store a reply's records as they come, also if the reply then fails."""
        buffer = bytearray()
        received_bytes = 0
        used_bytes = 0
        try:
            for chunk in chunks:
                buffer += chunk
                received_bytes += len(chunk)
                if received_bytes > MAX_REPLY_BYTES:
                    raise RefusedError(f"the reply is over the limit of {MAX_REPLY_BYTES >> 30} GiB", 413)
                if len(buffer) >= _BUFFER_BYTES:
                    used_bytes += self._store(buffer, wanted)
                    if len(buffer) > _LONGEST_RECORD_BYTES:  # so what is left over is no record
                        break
        finally:
            used_bytes += self._store(buffer, wanted)
        ends_in_damaged_record = bool(self.damaged) and len(buffer) % 128 == 0
        if buffer and not ends_in_damaged_record:
            raise PassingError("the reply was cut short" if used_bytes else "the reply is not miniSEED")

    def _store(self, buffer: bytearray, wanted: list[Window]) -> int:
        """Move the whole records out of `buffer` into the archive, and return how many bytes they took."""
        parsed = parse_records(bytes(buffer))
        del buffer[: parsed.used_bytes]
        self._records_seen += len(parsed.records)
        if parsed.faults[CORRUPT_RECORD]:
            self.damaged[CORRUPT_RECORD] += parsed.faults[CORRUPT_RECORD]
        records = (record for record in parsed.records if any(self._touches(record, window) for window in wanted))
        self.new_samples += self.archive.add(records, only_day=self.day)
        return parsed.used_bytes

    def _touches(self, record: RawRecord, window: Window) -> bool:
        start_s = record.start_ns / 1e9 - self.day
        end_s = start_s + record.length / record.rate_hz
        return record.channel == window.channel and start_s < window.end_s and end_s > window.start_s


def _reaching(windows: list[Window], *, is_repeat: bool) -> list[Window]:
    """Lengthen each channel's last window, if it ends at midnight or is asked for again."""
    last_windows = {window.channel: window for window in windows}
    asked = []
    for window in windows:
        is_last = window == last_windows[window.channel]
        if is_last and is_repeat:
            window = window._replace(end_s=window.end_s + _REPEAT_REACH_S)
        elif is_last and window.end_s == DAY_S:
            window = window._replace(end_s=window.end_s + _PAST_MIDNIGHT_S)
        asked.append(window)
    return asked


def _halves(windows: list[Window]) -> list[_Batch]:
    """Split the windows into two batches. A single window is cut in the middle."""
    if len(windows) == 1:
        (window,) = windows
        middle_s = round((window.start_s + window.end_s) / 2)
        windows = [window._replace(end_s=middle_s), window._replace(start_s=middle_s)]
    middle = len(windows) // 2
    return [_Batch(windows[:middle]), _Batch(windows[middle:])]
