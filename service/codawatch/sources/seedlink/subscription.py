"""What to ask a SeedLink server for."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from codawatch.config.channels import station_of


class Subscription(NamedTuple):
    """One selector of one volcano, with the time for which its data is wanted."""

    selector: str
    start: int
    end: int


def has_wildcard(code: str) -> bool:
    """Say whether a code or an id is a pattern."""
    return re.search(r"[*?\[]", code) is not None


def by_station(
    subscriptions: Sequence[Subscription], known: Iterable[str], *, with_patterns: bool
) -> dict[str, list[Subscription]]:
    """
    Group subscriptions by NET.STA. A pattern's `known` stations are named, so each resumes from its own place.

    Patterns come last, since a server gives a station to the first request that matches it.
    """
    asked = {station_of(subscription.selector) for subscription in subscriptions}
    patterns = {station for station in asked if has_wildcard(station)}
    named = (asked | set(known)) - patterns
    grouped = {}
    for station in sorted(named):
        if wanted := [each for each in subscriptions if fnmatchcase(station, station_of(each.selector))]:
            grouped[station] = wanted
    if with_patterns:
        for pattern in sorted(patterns):
            # Whichever pattern gets a station must bring the channels of all.
            grouped[_plain_wildcards(pattern)] = [
                each for each in subscriptions if has_wildcard(station_of(each.selector))
            ]
    return grouped


def stream_selector(selector: str, version: int) -> str:
    """
    Spell a selector's location and channel for SELECT in this version of the protocol.

    It may match more than `selector` does; records are sifted again when they arrive.
    """
    _, _, location, channel = _plain_wildcards(selector).split(".")
    if "*" in channel:
        head, *_, tail = channel.split("*")
        channel = head + "?" * (3 - len(head + tail)) + tail
    if len(channel) != 3:
        channel = "???"
    if version == 4:
        return "_".join([location, *channel])
    # Version 3 servers disagree on how to write an empty location, and leaving it out means any.
    if len(location) != 2 or "*" in location:
        location = ""
    return f"{location}{channel}.D"


def _plain_wildcards(pattern: str) -> str:
    return re.sub(r"\[[^]]*\]", "?", pattern)
