"""Read the correlation files that `codawatch dispersion` is given."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codawatch.errors import UnreadableFileError, UsageError
from codawatch.formats.correlation_files import CorrelationFile, day_in_name, read_correlation
from codawatch.products.structure.paths import StationPath
from codawatch.science.arrays import Floats
from codawatch.science.structure.dispersion import Side, one_side

MAX_FILES = 10_000
MAX_SAMPLES = 100_000_000
_FEWEST_LAGS = 16


class _FileSide(NamedTuple):
    """A file, and the side of its correlation that is to be measured."""

    file: Path
    correlation: CorrelationFile
    lags: Floats


class _Day(NamedTuple):
    start: int | None  # None if neither the file's name nor its header gives the day
    lags: Floats  # scaled to unit energy, so that all days count alike


def read_path(files: Sequence[Path], side: Side, distance_km: float | None) -> StationPath:
    """Read one correlation, or several as the days of one pair. Without `distance_km`, the headers must give it."""
    if len(files) > MAX_FILES:
        raise UsageError(f"{len(files)} files are over the limit of {MAX_FILES}")
    first = _read_side(files[0], side)
    path_km = distance_km or first.correlation.distance_km
    if not path_km:
        raise UsageError(f"{first.file}: has no distance, nor two stations' coordinates; give --distance-km")
    header_km = None if distance_km else path_km

    days = []
    for number, file in enumerate(files):
        read = first if number == 0 else _read_side(file, side)
        if header_km:
            _check_coordinates(read, header_km)
        _check_same_pair(read, first, header_km)
        if len(read.lags) * len(files) > MAX_SAMPLES:
            raise UsageError(f"the files hold over {MAX_SAMPLES} samples, which is the limit")
        start = day_in_name(file.name) or read.correlation.header_day
        days.append(_Day(start, read.lags / np.linalg.norm(read.lags)))

    days.sort(key=lambda day: day.start or 0)
    starts = [day.start for day in days if day.start]
    each_has_its_day = len(set(starts)) == len(days)
    length = min(len(day.lags) for day in days)
    return StationPath(
        sides=np.array([day.lags[:length] for day in days]),
        weights=np.ones(len(days)),
        days=starts if each_has_its_day else None,
        rate_hz=first.correlation.rate_hz,
        distance_km=path_km,
    )


def _check_coordinates(read: _FileSide, header_km: float) -> None:
    """Refuse a file whose stations' coordinates contradict the distance in the header."""
    apart_km = read.correlation.apart_km
    if apart_km and abs(apart_km - header_km) > 0.02 * header_km + 0.01:
        raise UsageError(
            f"{read.file}: dist is {header_km:g} km, but its stations are {apart_km:.4g} km apart; give --distance-km"
        )


def _check_same_pair(read: _FileSide, first: _FileSide, header_km: float | None) -> None:
    """Refuse a file that cannot be stacked with the first. `header_km` is None if the user gave the distance."""
    if not 0.9 < len(read.lags) / len(first.lags) < 1.1:
        raise UnreadableFileError(f"{read.file}: has {len(read.lags)} lags, and {first.file} has {len(first.lags)}")
    has_other_distance = header_km is not None and abs((read.correlation.distance_km or 0) / header_km - 1) > 1e-3
    has_other_rate = read.correlation.rate_hz != first.correlation.rate_hz
    has_other_stations = read.correlation.header_pair != first.correlation.header_pair
    if has_other_distance or has_other_rate or has_other_stations:
        raise UnreadableFileError(
            f"{read.file}: has another pair, distance or rate than {first.file}; give one pair's files"
        )


def _read_side(file: Path, side: Side) -> _FileSide:
    try:
        correlation = read_correlation(file)
        return _FileSide(file, correlation, _side_of(correlation, side))
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{file}: {error}") from None


def _side_of(correlation: CorrelationFile, side: Side) -> Floats:
    """Return one side of a correlation, or its symmetric component, from zero lag and without its offset."""
    samples = correlation.samples
    rate_hz = correlation.rate_hz
    first_lag_s = correlation.first_lag_s
    if first_lag_s is None:  # miniSEED has zero lag in the middle
        first_lag_s = -(len(samples) - 1) / 2 / rate_hz
    length_s = len(samples) / rate_hz
    if not -1.5 * length_s < first_lag_s < length_s / 2:
        raise UnreadableFileError(f"its lags begin at b = {first_lag_s:g} s, far from zero")
    if correlation.first_lag_s == 0 and _is_mirrored(samples.astype(float)):
        raise UnreadableFileError(
            f"has b = 0, but zero lag seems to be in its middle; set b to {-(length_s - 1 / rate_hz) / 2:g}"
        )
    lags = one_side(samples - np.median(samples.astype(float)), first_lag_s, rate_hz, side)
    if len(lags) < _FEWEST_LAGS or not np.ptp(lags):
        which = "any" if side == "symmetric" else side
        raise UnreadableFileError(f"has nothing at {which} lags")
    return lags


def _is_mirrored(samples: Floats) -> bool:
    """Tell whether a record's energy lies round its middle, and not at its start, and its halves mirror each other."""
    energy = np.square(samples - samples.mean())
    first, second, third, last = (quarter.sum() for quarter in np.array_split(energy, 4))
    is_centred = min(second, third) > 3 * max(first, last)
    return bool(is_centred and np.corrcoef(samples, samples[::-1])[0, 1] > 0.5)
