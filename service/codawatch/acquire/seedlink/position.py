"""How far a server's stream has been stored. It is a file, so that collecting goes on while the database is down."""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from codawatch import files
from codawatch.acquire.seedlink.subscription import Subscription
from codawatch.config.channels import matches, station_of

log = logging.getLogger(__name__)


@dataclass
class Position:
    layout: str = ""  # of the request under which the packets were numbered
    packets: dict[str, list[int]] = field(default_factory=dict)  # each station's last: number, checksum and time
    channels: dict[str, list[float]] = field(default_factory=dict)  # each channel's last record: start and end

    @classmethod
    def load(cls, path: Path) -> "Position":
        try:
            saved = cls(**json.loads(path.read_bytes()))
            packets = {station: [int(a), int(b), int(c)] for station, (a, b, c) in saved.packets.items()}
            return cls(saved.layout, packets, {name: [float(a), float(b)] for name, (a, b) in saved.channels.items()})
        except FileNotFoundError:
            return cls()
        except (ValueError, TypeError, AttributeError):
            log.warning("%s is damaged; asking for all that the server still has", path)
            return cls()

    def save(self, path: Path) -> None:
        files.replace_durably(path, json.dumps(asdict(self)).encode())

    def resume_time(self, station: str, subscriptions: Sequence[Subscription]) -> int:
        """Early enough for the station's slowest channel, and for one that has sent nothing yet."""
        own = {name: start for name, (start, _) in self.channels.items() if station_of(name) == station}
        return min(
            max(int(min((t for name, t in own.items() if matches(name, [one.selector])), default=0)), one.start)
            for one in subscriptions
        )
