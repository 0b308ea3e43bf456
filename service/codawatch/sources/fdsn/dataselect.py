"""Fill the gaps of one day from a dataselect service. What counts is the time that is covered, not the status."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from codawatch.errors import CodawatchError
from codawatch.formats.coverage import Stretch, gaps
from codawatch.formats.miniseed.raw_records import RawRecord, parse_records
from codawatch.sources.fdsn.selections import MAX_LINES, selection_line, selection_query
from codawatch.sources.fdsn.session import PassingError, RefusedError, Session
from codawatch.sources.own_archive import OwnArchive
from codawatch.times import DAY_S

SHORTEST_WINDOW_S = 60
MAX_REPLY_BYTES = 4 * 2**30
MAX_REQUESTS = 20_000
_FRUITLESS_REPLIES = 2  # a reply that was cut between two records looks like a true gap, so one is not believed
_TAKES_NO_GET = (400, 404, 405, 501)
_BUFFER_BYTES = 4 * 2**20
_LONGEST_RECORD_BYTES = 2**20
_EARLY_S = 0.001  # so that rounding does not leave out a gap's first sample
# portable-fdsnws-dataselect 2.0 gives almost nothing for a window that ends within the last hour of a file, and a
# day's file usually ends just after midnight. So a request reaches past midnight, and a repeated one an hour on.
_PAST_MIDNIGHT_S = 600
_REPEAT_REACH_S = 3660


class Window(NamedTuple):
    channel: str
    start_s: float  # of the day
    end_s: float


@dataclass
class DayFetch:
    """After `run`, whatever is still missing of a channel that is not in `refused` is "no data"."""

    session: Session
    archive: OwnArchive
    day: int
    new_samples: int = 0
    refused: dict[str, str] = field(default_factory=dict)  # why, by channel
    damaged: Counter[str] = field(default_factory=Counter)
    _too_long_s: float = math.inf
    _may_reach: bool = True
    _records_seen: int = 0

    def run(self, missing: Mapping[str, Sequence[Stretch]]) -> None:
        """Raises `OutageError` if the server cannot be asked. What had arrived by then is kept."""
        batches = [([Window(channel, *gap) for channel, found in missing.items() for gap in found], 0)]
        for _ in range(MAX_REQUESTS):
            if not batches:
                return
            windows, fruitless = batches.pop()
            if windows := self._still_missing(windows):
                batches += reversed(self._follow_ups(windows, fruitless))
        raise CodawatchError(f"still not complete after {MAX_REQUESTS} requests")

    def _still_missing(self, windows: list[Window]) -> list[Window]:
        held = {channel: self.archive.held(channel, self.day) for channel in {window.channel for window in windows}}
        return [
            Window(channel, *gap)
            for channel, start_s, end_s in windows
            if channel not in self.refused
            for gap in gaps(*held[channel], (start_s, end_s))
        ]

    def _follow_ups(self, windows: list[Window], fruitless: int) -> list[tuple[list[Window], int]]:
        if len(windows) > MAX_LINES or any(end - start >= self._too_long_s for _, start, end in windows):
            return _halves(windows)
        before = self.new_samples
        asked = self._reaching(windows, is_repeat=fruitless > 0)
        try:
            found = self._ask(asked, windows)
        except RefusedError as error:
            if error.status in (413, 414) and asked != windows:
                self._may_reach = False
                return [(windows, fruitless)]
            return self._after_refusal(windows, error)
        if not found:
            return []
        fruitless = 0 if self.new_samples > before else fruitless + 1
        return [(windows, fruitless)] if fruitless < _FRUITLESS_REPLIES else []

    def _reaching(self, windows: list[Window], *, is_repeat: bool) -> list[Window]:
        last = {window.channel: window for window in windows}.values() if self._may_reach else ()
        reach_s = {w: _REPEAT_REACH_S if is_repeat else _PAST_MIDNIGHT_S * (w.end_s == DAY_S) for w in last}
        return [window._replace(end_s=window.end_s + reach_s.get(window, 0)) for window in windows]

    def _ask(self, asked: list[Window], windows: list[Window]) -> bool:
        """False if the server has none of it."""
        selections = [
            (channel, self.day + max(start_s - _EARLY_S, 0), self.day + end_s) for channel, start_s, end_s in asked
        ]
        before = self._records_seen
        if self._request(None, "".join(selection_line(*selection) for selection in selections), windows):
            if self._records_seen > before:
                self.session.post_trust.note_data("dataselect")
            return True
        if self.session.post_trust.is_earned("dataselect"):
            return False
        found = False
        for selection in selections:
            try:
                found |= self._request(selection_query(*selection), None, windows)
            except RefusedError as error:
                if error.status not in _TAKES_NO_GET:
                    raise
                break  # the answer to the POST stands
        return found

    def _request(self, query: dict[str, str] | None, body: str | None, windows: list[Window]) -> bool:
        """One GET or POST, tried again if need be. False if the server has none of it."""
        while True:
            before = self.new_samples
            try:
                found = self.session.ask("dataselect", lambda chunks: self._take(chunks, windows), query, body)
            except PassingError as error:
                if self.new_samples == before:
                    self.session.back_off(error)
                    continue
                found = True
            self.session.note_progress()
            return found

    def _after_refusal(self, windows: list[Window], error: RefusedError) -> list[tuple[list[Window], int]]:
        channels = list(dict.fromkeys(window.channel for window in windows))
        length_s = windows[0].end_s - windows[0].start_s
        if error.status in (413, 414) and (len(windows) > 1 or length_s > SHORTEST_WINDOW_S):
            self._too_long_s = self._too_long_s if len(windows) > 1 else length_s
            return _halves(windows)
        if error.status in (400, 403, 500) and len(channels) > 1:  # one channel may be the cause
            return [([window for window in windows if window.channel == channel], 0) for channel in channels]
        self.refused |= dict.fromkeys(channels, str(error))
        return []

    def _take(self, chunks: Iterator[bytes], windows: list[Window]) -> None:
        buffer = bytearray()
        total = 0
        used = 0
        try:
            for chunk in chunks:
                buffer += chunk
                total += len(chunk)
                if total > MAX_REPLY_BYTES:
                    raise RefusedError(f"the reply is over the limit of {MAX_REPLY_BYTES >> 30} GiB", 413)
                if len(buffer) >= _BUFFER_BYTES:
                    used += self._store(buffer, windows)
                    if len(buffer) > _LONGEST_RECORD_BYTES:
                        break
        finally:
            used += self._store(buffer, windows)
        if buffer and not (self.damaged and len(buffer) % 128 == 0):  # else its last record is whole, but damaged
            raise PassingError("the reply was cut short" if used else "the reply is not miniSEED")

    def _store(self, buffer: bytearray, windows: list[Window]) -> int:
        """Takes the whole records out of `buffer`, and returns their bytes."""
        parsed = parse_records(bytes(buffer))
        del buffer[: parsed.used_bytes]
        self._records_seen += len(parsed.records)
        self.damaged += Counter({"corrupt record": parsed.faults["corrupt record"]})
        wanted = (record for record in parsed.records if any(self._touches(record, window) for window in windows))
        self.new_samples += self.archive.add(wanted, only_day=self.day)
        return parsed.used_bytes

    def _touches(self, record: RawRecord, window: Window) -> bool:
        start_s = record.start_ns / 1e9 - self.day
        return (
            record.channel == window.channel
            and start_s < window.end_s
            and start_s + record.length / record.rate_hz > window.start_s
        )


def _halves(windows: list[Window]) -> list[tuple[list[Window], int]]:
    if len(windows) == 1:
        middle_s = round((windows[0].start_s + windows[0].end_s) / 2)
        windows = [windows[0]._replace(end_s=middle_s), windows[0]._replace(start_s=middle_s)]
    return [(windows[: len(windows) // 2], 0), (windows[len(windows) // 2 :], 0)]
