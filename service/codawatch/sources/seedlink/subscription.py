"""What to ask a SeedLink server for."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from codawatch.config.channels import station_of


class Subscription(NamedTuple):
    """One selector of one volcano."""

    selector: str
    start: int
    end: int


def has_wildcard(code: str) -> bool:
    return re.search(r"[*?\[]", code) is not None


def by_station(
    subscriptions: Sequence[Subscription], known: Iterable[str], *, with_patterns: bool
) -> dict[str, list[Subscription]]:
    """
    By NET.STA. A pattern's `known` stations are named, so that each resumes from its own place.

    Patterns come last, since a server gives a station to the first request that matches it.
    """
    asked = {station_of(one.selector) for one in subscriptions}
    patterns = sorted(filter(has_wildcard, asked))
    found = {
        station: [one for one in subscriptions if fnmatchcase(station, station_of(one.selector))]
        for station in sorted({*known, *asked} - {*patterns})
    }
    for pattern in patterns if with_patterns else ():
        found[_plain_wildcards(pattern)] = [one for one in subscriptions if has_wildcard(station_of(one.selector))]
    return {station: wanted for station, wanted in found.items() if wanted}


def stream_selector(selector: str, version: int) -> str:
    """It may match more than `selector` does; records are sifted again when they arrive."""
    location, channel = _plain_wildcards(selector).split(".")[2:]
    if "*" in channel:
        head = channel.split("*")[0]
        tail = channel.split("*")[-1]
        channel = head + "?" * (3 - len(head + tail)) + tail
    channel = channel if len(channel) == 3 else "???"
    if version == 4:
        return "_".join([location, *channel])
    # Version 3 servers disagree on how to write an empty location, and leaving it out means any.
    return f"{location if len(location) == 2 and '*' not in location else ''}{channel}.D"


def _plain_wildcards(pattern: str) -> str:
    return re.sub(r"\[[^]]*\]", "?", pattern)
