"""Which pairs a band asks for, given the channels that exist."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import combinations

from codawatch.config import Band, Volcano
from codawatch.config.channels import is_channel_id, matches_pair, pair_id, sensor_of, split_pair, station_of
from codawatch.formats.inventory.epochs import Epoch
from codawatch.science.geography import distance_km


def band_pairs(band: Band, channels: Iterable[str], epochs: Mapping[str, Sequence[Epoch]]) -> list[str]:
    """Sorted pair ids. A sensor with components 1 and 2 also has N and E, by rotation."""
    recorded: dict[str, set[str]] = defaultdict(set)
    for channel in channels:
        recorded[sensor_of(channel)].add(channel[-1])
    usable = []
    for sensor, letters in recorded.items():
        if letters >= {"1", "2"}:
            if band.components is not None:
                letters |= {"N", "E"}
            elif all(any(e.azimuth is not None for e in epochs.get(sensor + x, ())) for x in "12"):
                letters = (letters - {"1", "2"}) | {"N", "E"}
        usable += [sensor + letter for letter in letters]
    if band.pairs == "auto":
        candidates = [pair_id(channel, channel) for channel in usable]
    else:
        asked = _asked_letters(band)
        candidates = [pair_id(*two) for two in combinations((c for c in usable if not asked or c[-1] in asked), 2)]
    return sorted(pair for pair in candidates if asks_for(band, pair) and is_within_reach(band, pair, epochs))


def _place(channel: str, epochs: Mapping[str, Sequence[Epoch]]) -> tuple[float, float] | None:
    known = [epoch for letter in (channel[-1], *"Z12NE") for epoch in epochs.get(channel[:-1] + letter, ())]
    newest = max(known, key=lambda epoch: epoch.start, default=None)
    return (newest.latitude, newest.longitude) if newest else None


def is_within_reach(band: Band, pair: str, epochs: Mapping[str, Sequence[Epoch]]) -> bool:
    if band.distance_km is None:
        return True
    first, second = (_place(channel, epochs) for channel in split_pair(pair))
    return bool(first and second and band.distance_km[0] <= distance_km(*first, *second) <= band.distance_km[1])


def without_limits(band: Band) -> Band:
    """The band with every pair of its kind and components."""
    return band.model_copy(update={"except_pairs": (), "only_pairs": None, "distance_km": None})


def limit_problems(
    band: Band, channels: Collection[str], pairs: Collection[str], epochs: Mapping[str, Sequence[Epoch]]
) -> Iterator[str]:
    """Signs that the band leaves out pairs which were meant to be in it."""
    if band.distance_km and (unplaced := sorted({station_of(one) for one in channels if not _place(one, epochs)})):
        yield f'band "{band.name}": distance_km leaves out {", ".join(unplaced[:10])}, with no coordinates'
    for selector in band.only_pairs or () if channels else ():
        if selector not in pairs and not any(matches_pair(pair, selector) for pair in pairs):
            yield f'band "{band.name}": only_pairs has "{selector}", which matches none of its pairs'


def selection_problems(
    band: Band, channels: Collection[str], pairs: Collection[str], epochs: Mapping[str, Sequence[Epoch]]
) -> Iterator[str]:
    yield from limit_problems(band, channels, pairs, epochs)
    every = band_pairs(without_limits(band), channels, epochs) if band.except_pairs else []
    for selector in band.except_pairs if every else ():
        if selector not in every and not any(_is_listed(pair, [selector]) for pair in every):
            yield f'band "{band.name}": except_pairs has "{selector}", which matches none of its pairs'


def is_shunned(volcano: Volcano, channel: str, channels: Collection[str]) -> bool:
    """Every band's lists of pairs leave it out."""
    if not volcano.bands or not all(band.only_pairs or band.except_pairs for band in volcano.bands):
        return False
    # Components 1 and 2 enter pairs as N and E.
    own = [channel[:-1] + letter for letter in {channel[-1], *"NE" * (channel[-1] in "12")}]
    others = {one[:-1] + letter for one in (*channels, channel) for letter in (one[-1], *"NE" * (one[-1] in "12"))}
    return not any(asks_for(band, pair_id(one, other)) for band in volcano.bands for one in own for other in others)


def _asked_letters(band: Band) -> Collection[str]:
    """Empty for all."""
    return "".join(band.components or ("ZZ" if band.pairs == "cross" else "",))


def _is_listed(pair: str, selectors: Sequence[str]) -> bool:
    """Names in full are looked up, since a long list times many pairs would be slow."""
    exact, patterns = _split(tuple(selectors))
    first, second = split_pair(pair)
    return not exact.isdisjoint((pair, f"{second}:{first}", first, second)) or any(
        matches_pair(pair, one) for one in patterns
    )


@lru_cache(maxsize=256)
def _split(selectors: tuple[str, ...]) -> tuple[set[str], list[str]]:
    exact = {one for one in selectors if all(map(is_channel_id, one.split(":")))}
    return exact, [one for one in selectors if one not in exact]


def asks_for(band: Band, pair: str) -> bool:
    if (band.only_pairs and not _is_listed(pair, band.only_pairs)) or _is_listed(pair, band.except_pairs):
        return False
    first, second = split_pair(pair)
    letters = first[-1] + second[-1]
    if band.pairs == "cross":
        return station_of(first) != station_of(second) and letters in (band.components or ("ZZ",))
    if sensor_of(first) != sensor_of(second) or (first == second) != (band.pairs == "auto"):
        return False
    return band.components is None or letters in band.components or letters[::-1] in band.components


def why_no_pairs(band: Band) -> str:
    wanted = " or ".join(band.components) if band.components else "ZZ" if band.pairs == "cross" else ""
    need = {"cross": "two stations", "auto": "a channel", "component": "two components of one sensor"}[band.pairs]
    limits = [key for key in ("only_pairs", "except_pairs", "distance_km") if getattr(band, key)]
    need += f" with components {wanted}" * bool(wanted) + f", within {' and '.join(limits)}" * bool(limits)
    return f'band "{band.name}" has no pairs: it needs {need}'
