"""Which pairs a band asks for, given the channels that exist."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations

from codawatch.acquire.inventory import Epoch
from codawatch.config import Band
from codawatch.config.channels import pair_id, sensor_of, split_pair, station_of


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
    return sorted(pair for pair in candidates if asks_for(band, pair))


def _asked_letters(band: Band) -> Collection[str]:
    """Empty for all."""
    return "".join(band.components or ("ZZ" if band.pairs == "cross" else "",))


def asks_for(band: Band, pair: str) -> bool:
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
    return f'band "{band.name}" has no pairs: it needs {need}{f" with components {wanted}" if wanted else ""}'
