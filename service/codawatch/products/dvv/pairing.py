"""Which pairs a band asks for, given the channels that exist."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import combinations, combinations_with_replacement, product

from codawatch.config import Band, Volcano
from codawatch.config.channels import is_channel_id, matches_pair, pair_id, sensor_of, split_pair, station_of
from codawatch.formats.inventory.epochs import NEVER, Epoch
from codawatch.products.dvv.sensors import are_alike, best_channels
from codawatch.science.geography import distance_km
from codawatch.waveforms.paths import PATH_LETTERS, path_problem, rotatable_channels

Epochs = Mapping[str, Sequence[Epoch]]  # by channel

_MOST_STATIONS_SHOWN = 10
_NEEDS = {"cross": "two stations", "auto": "a channel", "component": "two components of one sensor"}


def band_pairs(band: Band, channels: Collection[str], epochs: Epochs) -> list[str]:
    """Return the ids of a band's pairs among these recorded channels, sorted."""
    candidates: set[str] = set()
    if band.components is None and band.pairs != "cross":
        candidates.update(_pairs_among(_natural_components(channels, epochs), band))
    if band.has_all_components:
        candidates.update(_pairs_among(_natural_components(_taken_by_all(band, channels), epochs), band))
    if _asked_components(band):
        named_pairs = _pairs_among(_named_components(band, channels), band)
        candidates.update(pair for pair in named_pairs if _has_named_components(band, pair))
    return sorted(pair for pair in candidates if asks_for(band, pair) and is_within_reach(band, pair, epochs))


def asks_for(band: Band, pair: str) -> bool:
    """Tell whether a pair is of the band's kind and components, and passes its lists. Distance is not looked at."""
    if band.only_pairs and not _is_listed(pair, band.only_pairs):
        return False
    if _is_listed(pair, band.except_pairs):
        return False
    first, second = split_pair(pair)
    if band.pairs == "cross":
        if station_of(first) == station_of(second):
            return False
    elif sensor_of(first) != sensor_of(second) or (band.pairs == "component" and first == second):
        return False
    if band.has_all_components and are_alike(first, second):
        return True
    return _has_named_components(band, pair)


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
    for band in volcano.bands:
        partners = {name for other in (*channels, channel) for name in _names_in_pairs(band, other)}
        candidates = product(_names_in_pairs(band, channel), partners)
        if any(asks_for(band, pair_id(name, partner)) for name, partner in candidates):
            return False
    return True


def limit_problems(band: Band, channels: Collection[str], pairs: Collection[str], epochs: Epochs) -> Iterator[str]:
    """Yield signs that the band leaves out pairs which were meant to be in it."""
    if band.distance_km:
        unplaced = {station_of(channel) for channel in channels if _coordinates(channel, epochs) is None}
        if unplaced:
            yield f'band "{band.name}": distance_km leaves out {_shown(unplaced)}, with no coordinates'
    if band.only_pairs and channels:
        for selector in band.only_pairs:
            if selector not in pairs and not any(matches_pair(pair, selector) for pair in pairs):
                yield f'band "{band.name}": only_pairs has "{selector}", which matches none of its pairs'


def selection_problems(band: Band, channels: Collection[str], pairs: Collection[str], epochs: Epochs) -> Iterator[str]:
    """Yield the `limit_problems`, what R and T lack, and signs that the band has pairs that were to be left out."""
    yield from limit_problems(band, channels, pairs, epochs)
    yield from _rotation_problems(band, channels, pairs, epochs)
    if not band.except_pairs:
        return
    possible_pairs = band_pairs(without_limits(band), channels, epochs)
    if not possible_pairs:
        return
    for selector in band.except_pairs:
        if selector not in possible_pairs and not any(_is_listed(pair, [selector]) for pair in possible_pairs):
            yield f'band "{band.name}": except_pairs has "{selector}", which matches none of its pairs'


def pairing_notes(band: Band, channels: Collection[str], pairs: Collection[str]) -> Iterator[str]:
    """Yield what `components = "all"` has left out of a band, and where it takes several sensors of one station."""
    if not band.has_all_components:
        return
    paired_sensors = {sensor_of(channel) for pair in pairs for channel in split_pair(pair)}
    left_out = set(channels).difference(_taken_by_all(band, channels))
    if sensors := sorted({sensor_of(channel) for channel in left_out} - paired_sensors):
        shown = _shown(sensor + "?" for sensor in sensors)
        yield f'band "{band.name}" leaves out {shown}: no ground motion, or the station has a better sensor'
    sensor_counts = Counter(map(station_of, paired_sensors))
    if stations := [station for station, count in sensor_counts.items() if count > 1]:
        yield (
            f'band "{band.name}" takes several sensors of {_shown(stations)}; '
            "if they are one instrument at two rates, keep one in `channels`"
        )


def pairless_problems(volcano: Volcano, pairless: Sequence[Band]) -> list[str]:
    """Say what these bands would need to have pairs. An optional one is passed over while any other band has some."""
    has_any_pairs = len(pairless) < len(volcano.bands)
    return [why_no_pairs(band) for band in pairless if not (band.optional and has_any_pairs)]


def why_no_pairs(band: Band) -> str:
    """Say what a band would need to have a pair."""
    need = _NEEDS[band.pairs]
    if band.has_all_components:
        need += " with seismometers, or with accelerometers" if band.pairs == "cross" else ", of ground motion"
    elif components := _asked_components(band):
        need += f" with components {' or '.join(components)}"
    if limits := [key for key in ("only_pairs", "except_pairs", "distance_km") if getattr(band, key)]:
        need += f", within {' and '.join(limits)}"
    return f'band "{band.name}" has no pairs: it needs {need}'


def _shown(names: Iterable[str]) -> str:
    return ", ".join(sorted(names)[:_MOST_STATIONS_SHOWN])


def _rotation_problems(band: Band, channels: Collection[str], pairs: Collection[str], epochs: Epochs) -> Iterator[str]:
    """Yield the reasons why the newest metadata gives some of a band's R and T no direction."""
    if not _asks_for_paths(band):
        return
    rotated = rotatable_channels(channels)
    reasons = set()
    for pair in pairs:
        first, second = split_pair(pair)
        for channel, partner in ((first, second), (second, first)):
            if channel not in rotated:
                continue
            sensor = sensor_of(channel)
            if problem := path_problem(sensor, sensor_of(partner), int(NEVER), epochs):
                reasons.add(problem.reason)
            if sensor + "N" not in channels and not _has_azimuths(sensor, epochs):
                reasons.add(f"{sensor}1 or {sensor}2 has no azimuth in the inventory, which R and T need")
    for reason in sorted(reasons)[:_MOST_STATIONS_SHOWN]:
        yield f'band "{band.name}": {reason}'


def _pairs_among(components: Collection[str], band: Band) -> Iterator[str]:
    """Yield the pairs of these components that could be of the band's kind."""
    if band.pairs == "cross":
        yield from (pair_id(first, second) for first, second in combinations(components, 2))
        return
    for sensor, letters in _letters_by_sensor(components).items():
        for first, second in combinations_with_replacement(letters, 2):
            yield pair_id(sensor + first, sensor + second)


def _taken_by_all(band: Band, channels: Iterable[str]) -> list[str]:
    _, high_hz = band.frequency_hz
    return best_channels(channels, high_hz)


def _natural_components(channels: Iterable[str], epochs: Epochs) -> list[str]:
    """Return the channels as they were recorded, but with N and E in place of a 1 and a 2 that have azimuths."""
    components = []
    for sensor, letters in _letters_by_sensor(channels).items():
        if letters >= {"1", "2"} and _has_azimuths(sensor, epochs):
            letters = (letters - {"1", "2"}) | {"N", "E"}
        components += [sensor + letter for letter in letters]
    return components


def _named_components(band: Band, channels: Collection[str]) -> list[str]:
    """Return the channels of the letters that a band names, with those that rotation would give."""
    components = set(channels)
    for sensor, letters in _letters_by_sensor(channels).items():
        if letters >= {"1", "2"}:
            components.update((sensor + "N", sensor + "E"))
    if _asks_for_paths(band):
        components.update(rotatable_channels(channels))
    asked_letters = "".join(_asked_components(band))
    return [channel for channel in components if channel[-1] in asked_letters]


def _letters_by_sensor(channels: Iterable[str]) -> dict[str, set[str]]:
    letters_by_sensor: dict[str, set[str]] = defaultdict(set)
    for channel in channels:
        letters_by_sensor[sensor_of(channel)].add(channel[-1])
    return letters_by_sensor


def _has_azimuths(sensor: str, epochs: Epochs) -> bool:
    """Tell whether a sensor's 1 and its 2 each have an azimuth at some time."""
    return all(any(epoch.azimuth is not None for epoch in epochs.get(sensor + letter, ())) for letter in "12")


def _names_in_pairs(band: Band, channel: str) -> list[str]:
    """Return the names under which a recorded channel can enter a band's pairs, rotated or not."""
    letters = channel[-1]
    if channel[-1] in "12":
        letters += "NE"
    if channel[-1] in "12NE" and _asks_for_paths(band):
        letters += PATH_LETTERS
    return [sensor_of(channel) + letter for letter in letters]


def _asked_components(band: Band) -> Sequence[str]:
    """Return the pairs of letters that a band asks for by name, such as "ZZ"."""
    if band.components is None and band.pairs == "cross":
        return ("ZZ",)
    return band.named_components


def _asks_for_paths(band: Band) -> bool:
    """Tell whether a band names R or T between two stations."""
    return band.pairs == "cross" and not set(PATH_LETTERS).isdisjoint("".join(band.named_components))


def _has_named_components(band: Band, pair: str) -> bool:
    """Tell whether a band names a pair's letters, or takes them by default. Within one sensor, order does not count."""
    first, second = split_pair(pair)
    letters = first[-1] + second[-1]
    if band.pairs == "cross":
        return letters in _asked_components(band)
    if band.components is None:
        return band.pairs == "component" or first == second
    return letters in band.named_components or letters[::-1] in band.named_components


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
