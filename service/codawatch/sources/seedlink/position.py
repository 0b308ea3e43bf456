"""How far a server's stream has been stored. It is a file, so that collecting goes on while the database is down."""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from codawatch import files, times
from codawatch.formats.miniseed.raw_records import RawRecord
from codawatch.sources.seedlink.subscription import Subscription

log = logging.getLogger(__name__)

EARLIEST_S = 365 * times.DAY_S  # a digitiser that has lost its clock starts again in 1970
MOST_SPANS = 20  # of each channel


@dataclass
class Position:
    """What a new connection needs in order to go on where the last one ended."""

    layout: str = ""  # of the request under which the packets were numbered
    packets: dict[str, list[int]] = field(default_factory=dict)  # each station's last: number, checksum and time
    channels: dict[str, list[float]] = field(default_factory=dict)  # each channel's last record: start and end
    spans: dict[str, list[list[float]]] = field(default_factory=dict)  # each channel's newest stretches of stored time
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
                packets={station: [int(a), int(b), int(c)] for station, (a, b, c) in saved.packets.items()},
                channels={name: [float(start), float(end)] for name, (start, end) in saved.channels.items()},
                spans={name: [[float(a), float(b)] for a, b in spans] for name, spans in saved.spans.items()},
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
        The time to ask from when `station` has no packet number: the start of what is wanted.

        The time of the last stored record would be too late. A backfill or a lagging channel comes with earlier
        times, and SeisComP drops whatever ends before the time asked for, as long as the connection lasts.
        """
        return max(min(subscription.start for subscription in subscriptions), EARLIEST_S)

    def has_stored(self, record: RawRecord) -> bool:
        """Whether this server has already sent the whole of the time that `record` covers."""
        slack_s = 0.5 / record.rate_hz
        start_s = record.start_ns / 1e9 + slack_s
        end_s = record.end_ns / 1e9 - slack_s
        return any(first <= start_s and end_s <= last for first, last in self.spans.get(record.channel, ()))

    def note_stored(self, record: RawRecord) -> None:
        """Add the time that `record` covers to its channel's spans."""
        slack_s = 0.5 / record.rate_hz
        spans = [*self.spans.get(record.channel, ()), [record.start_ns / 1e9, record.end_ns / 1e9]]
        joined: list[list[float]] = []
        for first, last in sorted(spans):
            if joined and first <= joined[-1][1] + slack_s:
                joined[-1][1] = max(joined[-1][1], last)
            else:
                joined.append([first, last])
        self.spans[record.channel] = joined[-MOST_SPANS:]
