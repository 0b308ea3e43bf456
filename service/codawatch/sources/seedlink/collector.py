"""
Keep one SeedLink server's stream flowing into the archive, for ever.

Packet numbers resume a stream exactly. Where they cannot be trusted, all that the server has is asked for, since
data does not arrive in the order of its times. The archive keeps each sample once.
"""

import logging
import random
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path

from seedlink_client import SeedLinkError

from codawatch import files, revisions, times
from codawatch.config.channels import matches, station_of
from codawatch.config.secrets import without_secrets
from codawatch.config.sources import Source
from codawatch.digests import digest
from codawatch.errors import CodawatchError
from codawatch.formats.miniseed.raw_records import RawRecord, parse_records
from codawatch.repeats import Repeats
from codawatch.sentences import Sentence, free_text, say
from codawatch.sources.own_archive import OwnArchive
from codawatch.sources.seedlink.connection import Connection, Packet, Resume
from codawatch.sources.seedlink.feed_state import CONNECTING, STANDBY, STREAMING, Arrivals, FeedReport, FeedState
from codawatch.sources.seedlink.numbering import Numbering, RenumberedError
from codawatch.sources.seedlink.position import EARLIEST_S, Position, TimeSpan
from codawatch.sources.seedlink.subscription import Subscription, by_station, has_wildcard, stream_selector

log = logging.getLogger(__name__)

POLL_S = 0.25  # how long a quiet line is listened to before anything else is seen to
FLUSH_S = 2.0  # records are stored after this long, or after this many packets
FLUSH_PACKETS = 4000
PROOF_WAIT_S = 5.0  # for the packets that were asked for again
FIRST_PAUSE_S = 0.5  # between two connections
LONGEST_PAUSE_S = 30.0
ASK_AGAIN_S = 3600  # how soon a station that a version 3 server lacked is looked for again
BACKLOG_S = 600  # older data is not the live stream


class _FeedError(SeedLinkError):
    """A failure that the collector itself has found, and for which it has a sentence with a code."""

    def __init__(self, said: Sentence) -> None:
        super().__init__(said["text"])
        self.said = said


class Collector:
    """
    Collects from one server until it is stopped.

    `on_backlog` gets the oldest time of new data that is not simply the live stream going on. Collectors that share
    `arrivals` do not report a station as missing while another of them receives it.
    """

    def __init__(
        self,
        source: Source,
        subscriptions: Sequence[Subscription],
        archive: OwnArchive,
        folder: Path,
        on_backlog: Callable[[int], None],
        arrivals: Arrivals | None = None,
    ) -> None:
        self._source = source
        self._subscriptions = sorted(set(subscriptions))
        self._station_patterns = {station_of(subscription.selector) for subscription in subscriptions}
        self._archive = archive
        self._path = folder / f"{digest(source.url, source.user)}.json"
        self._lock_path = self._path.with_suffix(".lock")
        self._on_backlog = on_backlog
        self._matching = lru_cache(10_000)(self._subscriptions_of)
        self._stop = threading.Event()
        self._connection: Connection | None = None
        self._position = Position()
        self._doubted_numbers: dict[str, int] = {}  # that the server did not confirm, by station
        self._can_list = True  # whether to ask a version 3 server for its stations
        self._has_advanced = False  # whether this connection has brought more than the packets asked for again
        self._has_added = False  # whether it has added to the archive
        self._must_reconnect = False
        self._repeats = Repeats()
        self._feed = FeedState(source, self._subscriptions, arrivals)
        if self._is_another_collecting():  # the worker's first heartbeat comes before `run`
            self._feed.state = STANDBY

    def status(self) -> FeedReport:
        """Report the feed's state, its problems and each channel's newest sample. Any thread may call it."""
        return self._feed.report()

    def stop(self) -> None:
        """Make `run` store what it has received and return."""
        self._stop.set()
        connection = self._connection
        if connection and self._feed.state != STREAMING:
            with suppress(Exception):
                connection.close()  # ends a wait for the server's reply

    def run(self) -> None:
        """Collect until stopped. Of the workers that share a `data_dir` one collects, and the others stand by."""
        while not self._stop.is_set():
            try:
                if lock := files.try_lock(self._lock_path):
                    with lock:
                        self._keep_connecting()
                else:
                    self._feed.state = STANDBY
                    self._feed.problem = None
            except OSError as error:
                self._note_failure(error)
            self._stop.wait(1)

    def _subscriptions_of(self, channel: str) -> list[Subscription]:
        return [subscription for subscription in self._subscriptions if matches(channel, [subscription.selector])]

    def _is_another_collecting(self) -> bool:
        with suppress(OSError):  # `run` reports it
            if self._lock_path.exists():
                lock = files.try_lock(self._lock_path)
                if lock is None:
                    return True
                lock.close()
        return False

    def _keep_connecting(self) -> None:
        self._feed.state = CONNECTING
        self._feed.problem = None
        pause_s = FIRST_PAUSE_S
        while not self._stop.is_set():
            has_advanced = self._try_connection()
            pause_s = FIRST_PAUSE_S if has_advanced else min(2 * pause_s, LONGEST_PAUSE_S)
            self._stop.wait(pause_s * random.uniform(0.5, 1))

    def _try_connection(self) -> bool:
        """Connect, and collect until the connection ends. Return whether that got anywhere."""
        self._has_advanced = False
        self._has_added = False
        self._must_reconnect = False
        try:
            self._archive.require_room()
            self._position = Position.load(self._path)  # what was received but not stored is asked for again
            self._publish_last_samples()
            connection = self._connection = Connection(self._source)
            with connection:
                lifetime_s = self._subscribe(connection)
                numbering = Numbering(self._position, connection)
                try:
                    self._receive(connection, numbering, lifetime_s)
                except RenumberedError:
                    self._give_up_numbers(numbering)
                    return True
                except SeedLinkError:
                    # A line that always fails before the wait for proof is over would otherwise never get further.
                    if self._has_advanced and not numbering.can_advance:
                        self._give_up_numbers(numbering)
                    raise
        except Exception as error:  # whatever it was, the collector must go on
            if not self._stop.is_set():
                self._note_failure(error)
        return self._has_advanced

    def _give_up_numbers(self, numbering: Numbering) -> None:
        log.info("SeedLink %s lacks the last stored packet; asking for all that it has", self._source.url)
        self._doubted_numbers |= numbering.forget_unproven()
        self._position.save(self._path)

    def _note_failure(self, error: Exception) -> None:
        is_expected = isinstance(error, SeedLinkError | CodawatchError | OSError)
        text = str(error) if is_expected else repr(error)
        problem = without_secrets(text, self._connection.secrets if self._connection else ())[:400]
        if self._repeats.is_news(problem):
            log.warning("SeedLink %s: %s; trying again", self._source.url, problem)
        if isinstance(error, _FeedError):
            self._feed.note_failure({**error.said, "text": problem})
        else:
            self._feed.note_failure(free_text(problem))

    def _subscribe(self, connection: Connection) -> float:
        """Ask for the stations and start the stream. Return the seconds after which to ask afresh."""
        position = self._position
        known = {station_of(channel) for channel in position.channels}
        listed = self._list_stations(connection)
        stations = by_station(self._subscriptions, known | listed, with_patterns=not listed)
        # ringserver resumes all stations from one place, so a new station or channel would get no backlog.
        layout = digest(self._subscriptions, connection.version, revisions.SEEDLINK_POSITION)
        newly_listed = (listed & stations.keys()) - known - set(position.listed)
        if position.layout != layout or newly_listed:
            position.layout = layout
            position.listed = sorted({*position.listed, *newly_listed})
            position.forget_numbers()

        refused = {}
        for station, wanted in stations.items():
            if reason := self._request(connection, station, wanted):
                refused[station] = reason
        accepted = stations.keys() - refused.keys()
        position.packets = {station: last for station, last in position.packets.items() if station in accepted}
        for station in refused.keys() - self._feed.refused.keys():
            log.warning("SeedLink %s refuses %s: %s", self._source.url, station, refused[station]["text"])
        self._feed.refused = refused
        if not accepted:
            self._can_list = True
            raise _FeedError(say("feed_offers_none", stations=list(stations) or sorted(self._station_patterns)))

        connection.start()
        self._feed.note_asked(known)
        return ASK_AGAIN_S if refused or listed else float("inf")

    def _request(self, connection: Connection, station: str, wanted: list[Subscription]) -> Sentence | None:
        """Ask for one station from where it left off. Return the server's reason if it refuses."""
        last = self._position.packets.get(station)
        resume = Resume(
            time=self._position.resume_time(station, wanted),
            number=last.number if last else None,
            last_number=self._doubted_numbers.get(station),
        )
        selectors = sorted({stream_selector(subscription.selector, connection.version) for subscription in wanted})
        return connection.request(station, selectors, resume)

    def _list_stations(self, connection: Connection) -> set[str]:
        """Ask a version 3 server for its stations, since not all take wildcards. Nor do all list their stations."""
        if connection.version == 4 or not self._can_list or not any(map(has_wildcard, self._station_patterns)):
            return set()
        self._can_list = False  # stays so if asking ends the connection
        listed = set(connection.list_stations())
        self._can_list = bool(listed)
        return listed

    def _receive(self, connection: Connection, numbering: Numbering, lifetime_s: float) -> None:
        """Take in packets and store them in batches, until the connection fails or is to end."""
        began_at = heard_at = flushed_at = time.monotonic()
        batch: list[RawRecord] = []
        unsaved = 0  # packets
        try:
            while not (self._stop.is_set() or self._must_reconnect) and time.monotonic() - began_at < lifetime_s:
                packet = connection.next_packet(POLL_S)
                now = time.monotonic()
                if packet is not None and (record := self._record_of(packet)):
                    heard_at = now
                    if not numbering.is_repeat(record, packet):
                        self._has_advanced = True
                        unsaved += 1
                        self._advance(numbering, record, packet)
                        if self._accept(record, connection):
                            batch.append(record)
                if not numbering.is_proven and now - began_at > min(PROOF_WAIT_S, self._source.silence_s):
                    raise RenumberedError
                if now - heard_at > self._source.silence_s:
                    raise _FeedError(say("feed_silent", seconds=f"{self._source.silence_s:g}"))
                if unsaved and (now - flushed_at > FLUSH_S or unsaved >= FLUSH_PACKETS):
                    full = batch  # emptied first, so that a flush that fails is not tried again below
                    batch = []
                    unsaved = 0
                    self._flush(full)
                    heard_at = flushed_at = time.monotonic()
        finally:
            if unsaved:
                self._flush(batch)

    def _record_of(self, packet: Packet) -> RawRecord | None:
        parsed = parse_records(packet.payload)
        if parsed.faults:
            self._feed.records_left_out += 1
        return parsed.records[0] if parsed.records else None

    def _advance(self, numbering: Numbering, record: RawRecord, packet: Packet) -> None:
        """Move the station's position, also by a record that is not kept, or it would fall out of the buffer."""
        station = station_of(record.channel)
        if any(fnmatchcase(station, pattern) for pattern in self._station_patterns):
            numbering.advance(record, packet)

    def _accept(self, record: RawRecord, connection: Connection) -> bool:
        """Note a record's arrival, and say whether it goes to the archive."""
        start_s = record.start_ns / 1e9
        end_s = record.end_ns / 1e9
        now = time.time()
        if start_s > now + times.DAY_S or start_s < EARLIEST_S:
            if self._repeats.is_news(record.channel):
                log.warning("SeedLink %s: %s has a wrong clock; leaving it out", self._source.url, record.channel)
            self._feed.records_left_out += 1
            return False
        subscriptions = self._matching(record.channel)
        if not subscriptions:
            return False
        was_stored = self._position.has_stored(record)
        if not was_stored:
            self._note_data(record, connection)
        if not any(wanted.start < end_s and start_s < wanted.end for wanted in subscriptions):
            return False
        self._position.channels[record.channel] = TimeSpan(min(start_s, now), min(end_s, now))
        # A day that was deleted after use must not come back as the fragment that the server still has.
        return not was_stored or self._archive.path_of(record.channel, record.day).exists()

    def _note_data(self, record: RawRecord, connection: Connection) -> None:
        problem = self._feed.problem["text"] if self._feed.problem else ""
        if self._feed.state != STREAMING and self._repeats.is_news(f"after {problem}"):
            log.info("SeedLink %s: streaming, with protocol %d", self._source.url, connection.version)
        self._feed.note_data(station_of(record.channel))

    def _flush(self, batch: list[RawRecord]) -> None:
        """Store the records, and then the position that they lead to."""
        unwritten: dict[str, str] = {}  # why, by channel
        added = self._archive.add(batch, refused=unwritten)
        self._note_unwritten({record.channel for record in batch}, unwritten)
        for record in batch:
            if record.channel not in unwritten:
                self._position.note_stored(record)
        self._position.save(self._path)  # only now, with the data on the disk
        has_new_channel = not self._position.channels.keys() <= self._feed.last_samples.keys()
        self._publish_last_samples()
        if added:
            is_late = min(record.end_ns for record in batch) / 1e9 < time.time() - BACKLOG_S
            if is_late or has_new_channel or not self._has_added:
                self._on_backlog(min(record.start_ns for record in batch) // times.SECOND_NS)
            self._has_added = True

    def _note_unwritten(self, tried: set[str], unwritten: dict[str, str]) -> None:
        """Report the channels that could not be written. Once one can be again, ask for what it lost meanwhile."""
        for channel, problem in unwritten.items():
            if self._repeats.is_news(problem):
                log.error("%s; the other channels go on", problem)
            del self._position.channels[channel]  # so that its data's age shows
        untried = {channel: problem for channel, problem in self._feed.unwritten.items() if channel not in tried}
        self._feed.unwritten = untried | unwritten

        with_losses = {*self._position.unwritten, *unwritten}
        mended = with_losses & (tried - unwritten.keys())
        # Only now and then, since an older day's file may still be at fault.
        if mended and self._repeats.is_news(f"mended {sorted(mended)}"):
            with_losses -= mended
            self._position.forget_numbers()
            self._must_reconnect = True
        self._position.unwritten = sorted(with_losses)

    def _publish_last_samples(self) -> None:
        """Give the feed each channel's newest sample. A backfill is its last record, but does not make that older."""
        newest = dict(self._feed.last_samples)  # a copy, since another thread may be reading it
        for channel, last_record in self._position.channels.items():
            newest[channel] = max(last_record.end, newest.get(channel, 0))
        self._feed.last_samples = newest
