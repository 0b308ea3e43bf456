"""Channel ids (NET.STA.LOC.CHA), pairs of them, and the selectors that pick them."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

_CHANNEL_ID = re.compile(r"[A-Z0-9_-]{0,8}\.[A-Z0-9_-]{1,8}\.[A-Z0-9_-]{0,8}\.[A-Z0-9_-]{1,12}")
_SELECTOR_PART = re.compile(r"(?:[A-Z0-9_*?-]|\[!?[A-Z0-9-]+\]){0,16}")


def channel_id(network: str, station: str, location: str, channel: str) -> str:
    codes = [code.strip().upper() for code in (network, station, location, channel)]
    codes[2] = "" if codes[2] == "--" else codes[2]
    return ".".join(codes)


def is_channel_id(text: str) -> bool:
    return _CHANNEL_ID.fullmatch(text) is not None


def station_of(channel: str) -> str:
    return channel.rsplit(".", 2)[0]


def sensor_of(channel: str) -> str:
    """The id less its component letter: what the three components of one sensor share."""
    return channel[:-1]


def clean_selector(text: str) -> str:
    parts = text.split(".")
    if text.strip() == "*":
        parts = ["*"] * 4
    if len(parts) == 4:
        selector = channel_id(*parts)
        _, station, _, channel = codes = selector.split(".")
        if station and channel and all(_SELECTOR_PART.fullmatch(code) for code in codes):
            return selector
    raise ValueError(
        f'{text[:60]!r} is not NET.STA.LOC.CHA, such as "YA.UV*.00.HHZ", or "XM.GRW3..SHZ" with no location'
    )


def matches(channel: str, selectors: Iterable[str]) -> bool:
    # Both have exactly three dots, so a wildcard cannot reach into the next code.
    return any(fnmatchcase(channel, selector) for selector in selectors)


def pair_id(first: str, second: str) -> str:
    return ":".join(sorted((first, second)))


def split_pair(pair: str) -> tuple[str, str]:
    first, second = pair.split(":")
    return first, second


def parse_pair(text: str) -> tuple[str, str]:
    """Two channel ids in the order typed."""
    sides = [side.split(".") for side in text.split(":")]
    if len(sides) == 2 and all(len(side) == 4 for side in sides):
        first, second = (channel_id(*side) for side in sides)
        if is_channel_id(first) and is_channel_id(second):
            return first, second
    raise ValueError(f"{text[:80]!r} is not a pair of channel ids, such as YA.UV05.00.HHZ:YA.UV06.00.HHZ")


def clean_pair_selector(text: str) -> str:
    if text.count(":") > 1:
        raise ValueError("should be one channel, or two joined by a colon")
    return ":".join(map(clean_selector, text.split(":")))


def matches_pair(pair: str, selector: str) -> bool:
    """In either order. One channel alone stands for all of its pairs."""
    first, second = split_pair(pair)
    one, _, other = selector.partition(":")
    return any(matches(a, [one]) and matches(b, [other or "*"]) for a, b in ((first, second), (second, first)))
