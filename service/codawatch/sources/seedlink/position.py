"""How far a server's stream has been stored. It is a file, so that collecting goes on while the database is down."""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

from codawatch import files, times
from codawatch.formats.miniseed.raw_records import RawRecord
from codawatch.sources.seedlink.subscription import Subscription

log = logging.getLogger(__name__)

EARLIEST_S = 365 * times.DAY_S  # a digitiser that has lost its clock starts again in 1970
MOST_SPANS = 20  # of each channel


class LastPacket(NamedTuple):
    """The packet from which a station resumes."""

    number: int
    checksum: int  # of its record, to tell it from another packet that has been given its number
    time: int


class TimeSpan(NamedTuple):
    """A stretch of time, in seconds since 1970."""

    start: float
    end: float


@dataclass
class Position:
    """What a new connection needs in order to go on where the last one ended."""

    layout: str = ""  # of the request under which the packets were numbered
    packets: dict[str, LastPacket] = field(default_factory=dict)  # by station
    channels: dict[str, TimeSpan] = field(default_factory=dict)  # of each channel's last record
    spans: dict[str, list[TimeSpan]] = field(default_factory=dict)  # each channel's newest stretches of stored time
    listed: list[str] = field(default_factory=list)  # stations that were asked for because the server listed them
    unwritten: list[str] = field(default_factory=list)  # channels of which records came but could not be stored
    shares_numbers: bool | None = None  # whether the server numbers all stations together; None until it shows

    @classmethod
    def load(cls, path: Path) -> "Position":
        """Read the file. One that is missing or damaged gives an empty position."""
        try:
            saved = cls(**json.loads(path.read_bytes()))
            return cls(
                layout=saved.layout,
                packets={station: LastPacket(*map(int, packet)) for station, packet in saved.packets.items()},
                channels={channel: _time_span(span) for channel, span in saved.channels.items()},
                spans={channel: list(map(_time_span, spans)) for channel, spans in saved.spans.items()},
                listed=[str(station) for station in saved.listed],
                unwritten=[str(channel) for channel in saved.unwritten],
                shares_numbers=saved.shares_numbers,
            )
        except FileNotFoundError:
            return cls()
        except (ValueError, TypeError, AttributeError):
            log.warning("%s is damaged; asking for all that the server still has", path)
            return cls()

    def save(self, path: Path) -> None:
        """Write the file so that a power cut leaves either the old position or the new."""
        files.replace_durably(path, json.dumps(asdict(self)).encode())

    def forget_numbers(self) -> None:
        """Make the next connection ask for all that the server has."""
        self.packets = {}

    def resume_time(self, station: str, subscriptions: Sequence[Subscription]) -> int:
        """
        Return the time to ask from when `station` has no packet number: the start of what is wanted.

        The time of the last stored record would be too late. A backfill or a lagging channel comes with earlier
        times, and SeisComP drops whatever ends before the time asked for, as long as the connection lasts.
        """
        return max(min(subscription.start for subscription in subscriptions), EARLIEST_S)

    def has_stored(self, record: RawRecord) -> bool:
        """Say whether this server has already sent the whole of the time that `record` covers."""
        slack_s = 0.5 / record.rate_hz
        start_s = record.start_ns / 1e9 + slack_s
        end_s = record.end_ns / 1e9 - slack_s
        return any(span.start <= start_s and end_s <= span.end for span in self.spans.get(record.channel, ()))

    def note_stored(self, record: RawRecord) -> None:
        """Add the time that `record` covers to its channel's spans."""
        slack_s = 0.5 / record.rate_hz
        spans = [*self.spans.get(record.channel, ()), TimeSpan(record.start_ns / 1e9, record.end_ns / 1e9)]
        joined: list[TimeSpan] = []
        for span in sorted(spans):
            if joined and span.start <= joined[-1].end + slack_s:
                previous = joined.pop()
                span = TimeSpan(previous.start, max(previous.end, span.end))
            joined.append(span)
        self.spans[record.channel] = joined[-MOST_SPANS:]


def _time_span(saved: Sequence[float]) -> TimeSpan:
    start, end = saved
    return TimeSpan(float(start), float(end))
