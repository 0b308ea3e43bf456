"""Which pairs a band asks for, given the channels that exist."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import combinations, product

from codawatch.config import Band, Volcano
from codawatch.config.channels import is_channel_id, matches_pair, pair_id, sensor_of, split_pair, station_of
from codawatch.formats.inventory.epochs import Epoch
from codawatch.science.geography import distance_km

Epochs = Mapping[str, Sequence[Epoch]]  # by channel

_MOST_STATIONS_SHOWN = 10
_NEEDS = {"cross": "two stations", "auto": "a channel", "component": "two components of one sensor"}


def band_pairs(band: Band, channels: Iterable[str], epochs: Epochs) -> list[str]:
    """Return the ids of a band's pairs among these recorded channels, sorted."""
    components = _components(band, channels, epochs)
    if band.pairs == "auto":
        candidates = [pair_id(channel, channel) for channel in components]
    else:
        if asked_letters := "".join(_asked_components(band)):
            components = [channel for channel in components if channel[-1] in asked_letters]
        candidates = [pair_id(first, second) for first, second in combinations(components, 2)]
    return sorted(pair for pair in candidates if asks_for(band, pair) and is_within_reach(band, pair, epochs))


def asks_for(band: Band, pair: str) -> bool:
    """Tell whether a pair is of the band's kind and components, and passes its lists. Distance is not looked at."""
    if band.only_pairs and not _is_listed(pair, band.only_pairs):
        return False
    if _is_listed(pair, band.except_pairs):
        return False
    first, second = split_pair(pair)
    letters = first[-1] + second[-1]
    if band.pairs == "cross":
        return station_of(first) != station_of(second) and letters in _asked_components(band)
    if sensor_of(first) != sensor_of(second):
        return False
    kind = "auto" if first == second else "component"
    if kind != band.pairs:
        return False
    return band.components is None or letters in band.components or letters[::-1] in band.components


def is_within_reach(band: Band, pair: str, epochs: Epochs) -> bool:
    """Tell whether a pair's stations are as far apart as `distance_km` asks. With no coordinates, they are not."""
    if band.distance_km is None:
        return True
    first, second = (_coordinates(channel, epochs) for channel in split_pair(pair))
    if first is None or second is None:
        return False
    shortest_km, longest_km = band.distance_km
    return bool(shortest_km <= distance_km(*first, *second) <= longest_km)


def without_limits(band: Band) -> Band:
    """Return the band with every pair of its kind and components."""
    return band.model_copy(update={"except_pairs": (), "only_pairs": None, "distance_km": None})


def is_shunned(volcano: Volcano, channel: str, channels: Collection[str]) -> bool:
    """Tell whether every band has lists of pairs, and none of them pairs this channel with any of `channels`."""
    if not volcano.bands or not all(band.only_pairs or band.except_pairs for band in volcano.bands):
        return False
    partners = {name for other in (*channels, channel) for name in _names_in_pairs(other)}
    candidates = product(volcano.bands, _names_in_pairs(channel), partners)
    return not any(asks_for(band, pair_id(name, partner)) for band, name, partner in candidates)


def limit_problems(band: Band, channels: Collection[str], pairs: Collection[str], epochs: Epochs) -> Iterator[str]:
    """Yield signs that the band leaves out pairs which were meant to be in it."""
    if band.distance_km:
        unplaced = sorted({station_of(channel) for channel in channels if _coordinates(channel, epochs) is None})
        if unplaced:
            stations = ", ".join(unplaced[:_MOST_STATIONS_SHOWN])
            yield f'band "{band.name}": distance_km leaves out {stations}, with no coordinates'
    if band.only_pairs and channels:
        for selector in band.only_pairs:
            if selector not in pairs and not any(matches_pair(pair, selector) for pair in pairs):
                yield f'band "{band.name}": only_pairs has "{selector}", which matches none of its pairs'


def selection_problems(band: Band, channels: Collection[str], pairs: Collection[str], epochs: Epochs) -> Iterator[str]:
    """Yield the `limit_problems`, and signs that the band has pairs which were meant to be left out."""
    yield from limit_problems(band, channels, pairs, epochs)
    if not band.except_pairs:
        return
    possible_pairs = band_pairs(without_limits(band), channels, epochs)
    if not possible_pairs:
        return
    for selector in band.except_pairs:
        if selector not in possible_pairs and not any(_is_listed(pair, [selector]) for pair in possible_pairs):
            yield f'band "{band.name}": except_pairs has "{selector}", which matches none of its pairs'


def why_no_pairs(band: Band) -> str:
    """Say what a band would need to have a pair."""
    need = _NEEDS[band.pairs]
    if components := _asked_components(band):
        need += f" with components {' or '.join(components)}"
    if limits := [key for key in ("only_pairs", "except_pairs", "distance_km") if getattr(band, key)]:
        need += f", within {' and '.join(limits)}"
    return f'band "{band.name}" has no pairs: it needs {need}'


def _components(band: Band, channels: Iterable[str], epochs: Epochs) -> list[str]:
    """Return the channels that can enter a pair. A sensor with components 1 and 2 also has N and E, by rotation."""
    letters_by_sensor: dict[str, set[str]] = defaultdict(set)
    for channel in channels:
        letters_by_sensor[sensor_of(channel)].add(channel[-1])
    components = []
    for sensor, letters in letters_by_sensor.items():
        if letters >= {"1", "2"}:
            if band.components is not None:  # it names those that it wants
                letters |= {"N", "E"}
            elif _has_azimuth(sensor + "1", epochs) and _has_azimuth(sensor + "2", epochs):
                letters = (letters - {"1", "2"}) | {"N", "E"}
        components += [sensor + letter for letter in letters]
    return components


def _has_azimuth(channel: str, epochs: Epochs) -> bool:
    return any(epoch.azimuth is not None for epoch in epochs.get(channel, ()))


def _names_in_pairs(channel: str) -> list[str]:
    """Return the names under which a recorded channel can enter a pair: 1 and 2 do so as N and E too."""
    if channel[-1] in "12":
        return [channel, sensor_of(channel) + "N", sensor_of(channel) + "E"]
    return [channel]


def _asked_components(band: Band) -> Sequence[str]:
    """Return the pairs of letters that a band asks for, such as "ZZ". Empty if it takes all."""
    if band.components:
        return band.components
    return ("ZZ",) if band.pairs == "cross" else ()


def _coordinates(channel: str, epochs: Epochs) -> tuple[float, float] | None:
    """Return the newest latitude and longitude of a channel's sensor, from whichever component has metadata."""
    sensor_epochs: list[Epoch] = []
    for letter in channel[-1] + "Z12NE":
        sensor_epochs += epochs.get(sensor_of(channel) + letter, ())
    newest = max(sensor_epochs, key=lambda epoch: epoch.start, default=None)
    return (newest.latitude, newest.longitude) if newest else None


def _is_listed(pair: str, selectors: Sequence[str]) -> bool:
    """Tell whether a selector picks the pair, or one of its channels."""
    full_names, patterns = _names_and_patterns(tuple(selectors))
    first, second = split_pair(pair)
    if not full_names.isdisjoint((pair, f"{second}:{first}", first, second)):
        return True
    return any(matches_pair(pair, pattern) for pattern in patterns)


@lru_cache(maxsize=256)
def _names_and_patterns(selectors: tuple[str, ...]) -> tuple[set[str], list[str]]:
    """Set apart the names in full, which are looked up, since matching a long list with many pairs would be slow."""
    full_names = {selector for selector in selectors if all(map(is_channel_id, selector.split(":")))}
    return full_names, [selector for selector in selectors if selector not in full_names]
