"""Channels and times as FDSN services want them."""

import re
from datetime import timedelta
from typing import NamedTuple

from codawatch import times

MAX_LINES = 50  # GeoNet takes 60 a request


def fdsn_time(seconds: float) -> str:
    """Write seconds since 1970 in ISO 8601, in UTC and with no zone."""
    return (times.EPOCH + timedelta(seconds=seconds)).replace(tzinfo=None).isoformat()


class Selection(NamedTuple):
    """Some channels over a time. Services know `*` and `?` but no `[NE]`, so a reply may hold more than was meant."""

    selector: str
    start: float  # seconds since 1970
    end: float

    def query(self) -> dict[str, str]:
        """Write it as the parameters of a GET."""
        network, station, location, channel = re.sub(r"\[[^]]*\]", "?", self.selector).split(".")
        return {
            "network": network or "*",
            "station": station,
            "location": location or "--",
            "channel": channel,
            "starttime": fdsn_time(self.start),
            "endtime": fdsn_time(self.end),
        }

    def line(self) -> str:
        """Write it as a line of a POST."""
        return " ".join(self.query().values()) + "\n"
