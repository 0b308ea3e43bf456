"""Channels and times as FDSN services want them."""

import re
from datetime import timedelta

from codawatch import times

MAX_LINES = 50  # GeoNet takes 60 a request


def fdsn_time(seconds: float) -> str:
    return (times.EPOCH + timedelta(seconds=seconds)).replace(tzinfo=None).isoformat()


def selection_line(selector: str, start: float, end: float) -> str:
    """Services know `*` and `?` but no `[NE]`, so the reply may hold more than was meant."""
    return " ".join(selection_query(selector, start, end).values()) + "\n"


def selection_query(selector: str, start: float, end: float) -> dict[str, str]:
    """The same selection as the parameters of a GET."""
    network, station, location, channel = re.sub(r"\[[^]]*\]", "?", selector).split(".")
    return {
        "network": network or "*",
        "station": station,
        "location": location or "--",
        "channel": channel,
        "starttime": fdsn_time(start),
        "endtime": fdsn_time(end),
    }
