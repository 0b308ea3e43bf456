"""Channel ids (NET.STA.LOC.CHA), pairs of them, and the selectors that pick them."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

_CHANNEL_ID = re.compile(r"[A-Z0-9_-]{0,8}\.[A-Z0-9_-]{1,8}\.[A-Z0-9_-]{0,8}\.[A-Z0-9_-]{1,12}")
_SELECTOR_PART = re.compile(r"(?:[A-Z0-9_*?-]|\[!?[A-Z0-9-]+\]){0,16}")


def channel_id(network: str, station: str, location: str, channel: str) -> str:
    """Join the four codes as NET.STA.LOC.CHA, in upper case. A location of `--` is the empty one."""
    if location.strip() == "--":
        location = ""
    return ".".join(code.strip().upper() for code in (network, station, location, channel))


def is_channel_id(text: str) -> bool:
    """Say whether the text is one channel's id as `channel_id` writes it, with no wildcard."""
    return _CHANNEL_ID.fullmatch(text) is not None


def station_of(channel: str) -> str:
    """Return the NET.STA of a channel id."""
    return channel.rsplit(".", 2)[0]


def sensor_of(channel: str) -> str:
    """Return the id less its component letter, which is what the three components of one sensor share."""
    return channel[:-1]


def clean_selector(text: str) -> str:
    """Check a channel id that may hold wildcards, and spell it as `channel_id` does. `*` alone selects all."""
    parts = text.split(".")
    if text.strip() == "*":
        parts = ["*"] * 4
    if len(parts) == 4:
        selector = channel_id(*parts)
        codes = selector.split(".")
        _, station, _, channel = codes
        if station and channel and all(_SELECTOR_PART.fullmatch(code) for code in codes):
            return selector
    raise ValueError(
        f'{text[:60]!r} is not NET.STA.LOC.CHA, such as "YA.UV*.00.HHZ", or "XM.GRW3..SHZ" with no location'
    )


def matches(channel: str, selectors: Iterable[str]) -> bool:
    """Say whether any of the selectors picks the channel."""
    # Both have exactly three dots, so a wildcard cannot reach into the next code.
    return any(fnmatchcase(channel, selector) for selector in selectors)


def pair_id(first: str, second: str) -> str:
    """Name a pair by its two channel ids, sorted and joined by a colon."""
    return ":".join(sorted((first, second)))


def split_pair(pair: str) -> tuple[str, str]:
    """Return the two channel ids of a pair's id, in its order."""
    first, second = pair.split(":")
    return first, second


def has_two_channels(pair: str) -> bool:
    """Tell whether a pair is no autocorrelation, and so changes its sign with a sensor's polarity."""
    first, second = split_pair(pair)
    return first != second


def parse_pair(text: str) -> tuple[str, str]:
    """Read a pair as a user typed it. Returns the two channel ids in the order typed."""
    sides = [side.split(".") for side in text.split(":")]
    if len(sides) == 2 and all(len(side) == 4 for side in sides):
        first, second = (channel_id(*side) for side in sides)
        if is_channel_id(first) and is_channel_id(second):
            return first, second
    raise ValueError(f"{text[:80]!r} is not a pair of channel ids, such as YA.UV05.00.HHZ:YA.UV06.00.HHZ")


def clean_pair_selector(text: str) -> str:
    """Check one selector, or two joined by a colon, and spell each as `clean_selector` does."""
    if text.count(":") > 1:
        raise ValueError("should be one channel, or two joined by a colon")
    return ":".join(map(clean_selector, text.split(":")))


def matches_pair(pair: str, selector: str) -> bool:
    """Say whether a selector picks a pair, in either order. One channel alone stands for all of its pairs."""
    first, second = split_pair(pair)
    left, _, right = selector.partition(":")
    right = right or "*"
    if fnmatchcase(first, left) and fnmatchcase(second, right):
        return True
    return fnmatchcase(second, left) and fnmatchcase(first, right)
