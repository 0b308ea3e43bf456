"""Which sensors `components = "all"` takes, by their SEED channel codes. A wildcard lets in much else."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Literal

from codawatch.config.channels import station_of

Kind = Literal["seismometer", "accelerometer"]

# By the second letter: high gain, low gain, geophone, derived, accelerometer, and the older code for one.
_KINDS: dict[str, Kind] = {
    **dict.fromkeys("HLPX", "seismometer"),
    **dict.fromkeys("NG", "accelerometer"),
}
# By the first letter, of the slow streams that a digitiser gives beside its fast one.
_HIGHEST_RATES_HZ = {"M": 10.0, "L": 1.0, "V": 0.1, "U": 0.01}
_SEED_CODE_LENGTH = 3


def kind_of(channel: str) -> Kind | None:
    """
    Return what records a channel, or None if it is no ground motion. A code that is not SEED's is a seismometer's.

    >>> [kind_of(f"XX.A..{code}") for code in ("EHZ", "HN1", "BDF", "VMZ", "Z")]
    ['seismometer', 'accelerometer', None, None, 'seismometer']
    """
    code = _code_of(channel)
    return _KINDS.get(code[1]) if len(code) == _SEED_CODE_LENGTH else "seismometer"


def are_alike(first: str, second: str) -> bool:
    """Tell whether two channels both record ground motion, with the same kind of sensor."""
    return kind_of(first) is not None and kind_of(first) == kind_of(second)


def best_channels(channels: Iterable[str], high_hz: float) -> list[str]:
    """
    Return the channels of ground motion, less those that a better sensor of their station makes needless.

    A stream that is too slow for `high_hz` gives way to a faster one. An accelerometer, which seldom resolves the
    noise, gives way to a seismometer.

    >>> best_channels(["XX.A..HHZ", "XX.A..LHZ", "XX.A..HNZ", "XX.A..BDF", "XX.B..HNZ"], 4.0)
    ['XX.A..HHZ', 'XX.B..HNZ']
    """
    by_station: dict[str, list[str]] = defaultdict(list)
    for channel in channels:
        if kind_of(channel):
            by_station[station_of(channel)].append(channel)
    best = []
    for of_station in by_station.values():
        fast = [channel for channel in of_station if not _is_too_slow(channel, high_hz)] or of_station
        best += [channel for channel in fast if kind_of(channel) == "seismometer"] or fast
    return best


def _is_too_slow(channel: str, high_hz: float) -> bool:
    code = _code_of(channel)
    if len(code) != _SEED_CODE_LENGTH or code[0] not in _HIGHEST_RATES_HZ:
        return False
    return _HIGHEST_RATES_HZ[code[0]] / 2 <= high_hz


def _code_of(channel: str) -> str:
    _, _, code = channel.rpartition(".")
    return code
