"""
Keep one SeedLink server's stream flowing into the archive, for ever.

Packet numbers resume a stream exactly, but a restarted server may count afresh, and then gives no backlog and
no error. So the last stored packet is asked for again. If it is not what comes, the stream is resumed by time.
"""

import logging
import random
import threading
import time
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from seedlink_client import SeedLinkError

from codawatch import files, times
from codawatch.acquire.own_archive import OwnArchive
from codawatch.acquire.raw_records import RawRecord, parse_records
from codawatch.acquire.seedlink.connection import Connection, Packet, Resume
from codawatch.acquire.seedlink.position import Position
from codawatch.acquire.seedlink.subscription import Subscription, by_station, has_wildcard, stream_selector
from codawatch.config.channels import matches, station_of
from codawatch.config.secrets import without_secrets
from codawatch.config.sources import Source
from codawatch.digests import digest
from codawatch.errors import CodawatchError
from codawatch.repeats import Repeats

log = logging.getLogger(__name__)

FLUSH_S, FLUSH_PACKETS = 2.0, 4000
PROOF_WAIT_S = 5.0
FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.5, 30.0
ASK_AGAIN_S = 3600  # how soon a station that a version 3 server lacked is looked for again
BACKLOG_S = 600


class _RenumberedError(Exception):
    pass


class Collector:
    """`on_backlog` gets the oldest time of new data that is not simply the live stream going on."""

    def __init__(
        self,
        source: Source,
        subscriptions: Sequence[Subscription],
        archive: OwnArchive,
        folder: Path,
        on_backlog: Callable[[int], None],
    ) -> None:
        self._source, self._subscriptions, self._archive = source, sorted(set(subscriptions)), archive
        self._path, self._on_backlog = folder / f"{digest(source.url, source.user)}.json", on_backlog
        self._matching = lru_cache(10_000)(lambda name: [s for s in self._subscriptions if matches(name, [s.selector])])
        self._stop = threading.Event()
        self._connection: Connection | None = None
        self._position = Position()
        self._doubted_numbers: dict[str, int] = {}
        self._can_list = True
        self._has_delivered = False
        self._state, self._problem = "standby", ""
        self._refused: dict[str, str] = {}
        self._last_samples: dict[str, float] = {}
        self._unwritten: dict[str, str] = {}
        self._repeats = Repeats()
        self._left_out = 0

    def status(self) -> dict[str, Any]:
        """Safe to call from any thread."""
        refusals = (f"{station}: {reason}" for station, reason in self._refused.items())
        return {
            "url": self._source.url,
            "state": self._state,
            "problem": "; ".join(filter(None, [self._problem, *self._unwritten.values(), *refusals]))[:1000] or None,
            "records_left_out": self._left_out,
            "last_samples": self._last_samples,
        }

    def stop(self) -> None:
        self._stop.set()
        if (connection := self._connection) and self._state != "streaming":
            with suppress(Exception):
                connection.close()  # ends a wait for the server's reply

    def run(self) -> None:
        """Of the workers that share a `data_dir` one collects, and the others stand by."""
        pause_s = FIRST_PAUSE_S
        while not self._stop.is_set():
            try:
                if lock := files.try_lock(self._path.with_suffix(".lock")):
                    with lock:
                        while not self._stop.is_set():
                            pause_s = FIRST_PAUSE_S if self._try_connection() else min(2 * pause_s, LONGEST_PAUSE_S)
                            self._stop.wait(pause_s * random.uniform(0.5, 1))
            except OSError as error:
                self._note_failure(error)
            self._stop.wait(1)

    def _try_connection(self) -> bool:
        """Whether it got somewhere."""
        self._has_delivered = False
        try:
            self._archive.require_room()
            self._position = Position.load(self._path)  # what was received but not stored is asked for again
            self._last_samples = {name: end for name, (_, end) in self._position.channels.items()}
            connection = self._connection = Connection(self._source)
            with connection:
                self._receive(connection, self._subscribe(connection))
        except _RenumberedError:
            log.info("SeedLink %s no longer has the last stored packet; resuming by time", self._source.url)
            self._doubted_numbers = {station: packet[0] for station, packet in self._position.packets.items()}
            self._position.packets = {}
            self._position.save(self._path)
            return True
        except Exception as error:  # whatever it was, the collector must go on
            if not self._stop.is_set():
                self._note_failure(error)
        return self._has_delivered

    def _note_failure(self, error: Exception) -> None:
        is_expected = isinstance(error, SeedLinkError | CodawatchError | OSError)
        cause = f": {error.__cause__}" if isinstance(error.__cause__, ConnectionError) else ""
        text = f"{error}{cause}" if is_expected else repr(error)
        problem = without_secrets(text, self._connection.secrets if self._connection else ())[:400]
        if self._repeats.is_news(problem):
            log.warning("SeedLink %s: %s; trying again", self._source.url, problem)
        self._state, self._problem = "down", problem

    def _subscribe(self, connection: Connection) -> float:
        """Returns the seconds after which to ask afresh."""
        position, version = self._position, connection.version
        known = set(map(station_of, position.channels))
        is_listed = version == 3 and self._can_list and any(has_wildcard(station_of(s[0])) for s in self._subscriptions)
        if is_listed:  # not every version 3 server takes wildcards, and not every one lists its stations
            self._can_list = False
            listed = connection.list_stations()
            self._can_list = is_listed = bool(listed)
            known.update(listed)
        if position.layout != (layout := digest(self._subscriptions, version)):
            position.layout, position.packets = layout, {}
        refused, stations = {}, by_station(self._subscriptions, known, with_patterns=not is_listed)
        for station, wanted in stations.items():
            last = position.packets.get(station)
            resume = Resume(
                position.resume_time(station, wanted),
                (last[0], last[2]) if last else None,
                self._doubted_numbers.get(station),
            )
            selectors = sorted({stream_selector(one.selector, version) for one in wanted})
            if reason := connection.request(station, selectors, resume):
                refused[station] = without_secrets(reason, connection.secrets)[:100]
                position.packets.pop(station, None)
        if len(refused) == len(stations):
            self._can_list = True
            raise SeedLinkError(f"it offers none of {', '.join(stations) or 'the stations'}")
        for station in refused.keys() - self._refused.keys():
            log.warning("SeedLink %s refuses %s: %s", self._source.url, station, refused[station])
        self._refused = refused
        connection.start()
        return ASK_AGAIN_S if refused or is_listed else float("inf")

    def _receive(self, connection: Connection, lifetime_s: float) -> None:
        began = heard = flushed = time.monotonic()
        numbering = _Numbering(self._position.packets)
        batch: list[RawRecord] = []
        try:
            while not self._stop.is_set() and time.monotonic() - began < lifetime_s:
                packet = connection.next_packet(0.25)
                now = time.monotonic()
                if packet is not None:
                    records = parse_records(packet.payload)
                    self._left_out += bool(records.faults)
                    if records.records:
                        numbering.check(records.records[0], packet)
                        self._note_streaming(connection)
                        batch += self._accept(records.records[0], packet)
                        heard = now
                if not numbering.is_proven and now - began > min(PROOF_WAIT_S, self._source.silence_s):
                    raise _RenumberedError
                if now - heard > self._source.silence_s:
                    raise SeedLinkError(f"no data for {self._source.silence_s:g} s")
                if batch and (now - flushed > FLUSH_S or len(batch) >= FLUSH_PACKETS):
                    full, batch = batch, []
                    self._flush(full)
                    heard = flushed = time.monotonic()
        finally:
            if batch:
                self._flush(batch)

    def _note_streaming(self, connection: Connection) -> None:
        if self._state != "streaming":
            if self._repeats.is_news(f"after {self._problem}"):
                log.info("SeedLink %s: streaming, with protocol %d", self._source.url, connection.version)
            self._state, self._problem = "streaming", ""

    def _accept(self, record: RawRecord, packet: Packet) -> list[RawRecord]:
        start_s, end_s, now = record.start_ns / 1e9, record.end_ns / 1e9, time.time()
        if start_s > now + times.DAY_S or start_s < 365 * times.DAY_S:
            if self._repeats.is_news(record.channel):
                log.warning("SeedLink %s: %s has a wrong clock; leaving it out", self._source.url, record.channel)
            self._left_out += 1
            return []
        if not any(one.start < end_s and start_s < one.end for one in self._matching(record.channel)):
            return []
        self._position.packets[station_of(record.channel)] = [packet.number, zlib.crc32(packet.payload), int(start_s)]
        self._position.channels[record.channel] = [min(start_s, now), min(end_s, now)]
        return [record]

    def _flush(self, batch: list[RawRecord]) -> None:
        unwritten: dict[str, str] = {}
        added = self._archive.add(batch, refused=unwritten)
        for problem in filter(self._repeats.is_news, unwritten.values()):
            log.error("%s; the other channels go on", problem)
        mended = {record.channel for record in batch}
        self._unwritten = {name: why for name, why in self._unwritten.items() if name not in mended} | unwritten
        for name in unwritten:  # so that its data's age shows, and resuming by time asks for it again
            del self._position.channels[name]
        self._position.save(self._path)  # only now, with the data on the disk
        known, oldest = self._last_samples, min(record.start_ns for record in batch) // times.SECOND_NS
        self._last_samples = known | {
            name: max(end, known.get(name, 0)) for name, (_, end) in self._position.channels.items()
        }
        is_news = not self._has_delivered or len(known) < len(self._last_samples)
        if added and (is_news or min(record.end_ns for record in batch) / 1e9 < time.time() - BACKLOG_S):
            self._on_backlog(oldest)
        self._has_delivered |= added > 0 or len(batch) > len(self._position.packets)  # more than the repeats


class _Numbering:
    """A server that numbers all stations together resumes from the newest, so one repeated packet is proof."""

    def __init__(self, last_packets: dict[str, list[int]]) -> None:
        self._awaited, self.is_proven = dict(last_packets), not last_packets

    def check(self, record: RawRecord, packet: Packet) -> None:
        if (last := self._awaited.pop(station_of(record.channel), None)) is None:
            return
        if last[:2] == [packet.number, zlib.crc32(packet.payload)]:
            self.is_proven = True
        elif not self.is_proven or packet.number <= last[0]:
            raise _RenumberedError
