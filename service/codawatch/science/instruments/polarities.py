"""Which channels are reversed, from which of their pairs are."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

# A reversal is named only beyond doubt, but a weak pair can hide one. It therefore outweighs so many sound pairs.
REVERSED_WEIGHT = 3

_Links = Mapping[str, Mapping[str, bool]]  # for each channel its partners, and whether their pair is reversed


class Blame(NamedTuple):
    """Channels whose polarity is reversed. If there are `rivals`, it may as well be all of those instead."""

    channels: tuple[str, ...]
    rivals: tuple[str, ...] = ()


def reversed_channels(pairs: Mapping[tuple[str, str], bool]) -> list[Blame]:
    """
    Find the fewest channels whose reversal explains which pairs are reversed.

    A pair is reversed if just one of its channels is. Turning all channels changes nothing, so most are taken to be
    right. Each group of channels that pairs connect gives one `Blame` at most.

    >>> reversed_channels({("A", "B"): True, ("A", "C"): True, ("B", "C"): False})
    [Blame(channels=('A',), rivals=())]
    >>> reversed_channels({("A", "B"): True})
    [Blame(channels=('A',), rivals=('B',))]
    """
    links: dict[str, dict[str, bool]] = defaultdict(dict)
    for (first, second), is_reversed in sorted(pairs.items()):
        links[first][second] = is_reversed
        links[second][first] = is_reversed
    blames = []
    seen: set[str] = set()
    for channel in sorted(links):
        if channel in seen or not any(links[channel].values()):
            continue
        is_turned = _spread_from(channel, links)
        seen.update(is_turned)
        if blame := _blame_within(is_turned, links):
            blames.append(blame)
    return blames


def _spread_from(start: str, links: _Links) -> dict[str, bool]:
    """Tell for each channel that is connected to `start` whether it is turned against that, by the shortest way."""
    is_turned = {start: False}
    queue = [start]
    for channel in queue:
        for partner, is_reversed in links[channel].items():
            if partner not in is_turned:
                is_turned[partner] = is_turned[channel] != is_reversed
                queue.append(partner)
    return is_turned


def _blame_within(is_turned: Mapping[str, bool], links: _Links) -> Blame | None:
    """Blame the smaller side of a connected group. `is_turned` is right unless some pairs contradict each other."""
    group = set(is_turned)
    starts = [set(), {channel for channel in group if is_turned[channel]}]
    turned = min((_improved(start, group, links) for start in starts), key=lambda found: _misfit(found, group, links))
    fewer, more = sorted([sorted(turned), sorted(group - turned)], key=lambda side: (len(side), side))
    if not fewer:
        return None
    if len(fewer) == len(more):
        return Blame(tuple(fewer), tuple(more))
    if len(fewer) == 1:
        misfit = _misfit(turned, group, links)
        for partner in more:
            if _misfit({partner}, group, links) == misfit:
                return Blame(tuple(fewer), (partner,))
    return Blame(tuple(fewer))


def _improved(turned: set[str], group: set[str], links: _Links) -> set[str]:
    """Turn one channel after another, for as long as that explains more."""
    while True:
        gains = {channel: _gain(channel, turned, links) for channel in sorted(group)}
        best = max(gains, key=lambda channel: gains[channel])
        if gains[best] <= 0:
            return turned
        turned = turned ^ {best}


def _gain(channel: str, turned: set[str], links: _Links) -> int:
    """Return by how much the misfit would fall if this channel were turned over."""
    return _misfit(turned, {channel}, links) - _misfit(turned ^ {channel}, {channel}, links)


def _misfit(turned: set[str], channels: set[str], links: _Links) -> int:
    """Weigh those of these channels' pairs that are left unexplained if the `turned` ones are reversed."""
    misfit = 0
    for channel in channels:
        for partner, is_reversed in links[channel].items():
            if is_reversed != ((channel in turned) != (partner in turned)):
                misfit += REVERSED_WEIGHT if is_reversed else 1
    return misfit
