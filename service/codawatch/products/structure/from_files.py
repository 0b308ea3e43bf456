"""A path from correlation files."""

from collections.abc import Sequence
from pathlib import Path as FilePath

import numpy as np

from codawatch.errors import UnreadableFileError, UsageError
from codawatch.formats.correlation_files import CorrelationFile, day_in_name, read_correlation
from codawatch.products.structure.paths import Path
from codawatch.science.arrays import Floats
from codawatch.science.structure.dispersion import Side, one_side

MAX_FILES = 10_000
MAX_SAMPLES = 100_000_000
_FEWEST_LAGS = 16


def read_path(files: Sequence[FilePath], side: Side, distance_km: float | None) -> Path:
    """Several files are days of one pair."""
    if len(files) > MAX_FILES:
        raise UsageError(f"{len(files)} files are over the limit of {MAX_FILES}")
    read: list[tuple[int | None, Floats]] = []
    for file in files:
        try:
            found = read_correlation(file)
            lags = _side_of(found, side)
            if not read:
                first = found
                distance = distance_km or found.distance_km
            if not distance:
                raise UsageError(f"{file}: has no distance, nor two stations' coordinates; give --distance-km")
            if not distance_km and abs((found.apart_km or distance) - distance) > 0.02 * distance + 0.01:
                raise UsageError(
                    f"{file}: dist is {distance:g} km, but its stations are {found.apart_km:.4g} km apart;"
                    " give --distance-km"
                )
            if read and not 0.9 < len(lags) / len(read[0][1]) < 1.1:
                raise UnreadableFileError(f"has {len(lags)} lags, and {files[0]} has {len(read[0][1])}")
            is_elsewhere = not distance_km and abs((found.distance_km or 0) / distance - 1) > 1e-3
            if is_elsewhere or found.rate_hz != first.rate_hz or found.header_pair != first.header_pair:
                raise UnreadableFileError(f"has another pair, distance or rate than {files[0]}; give one pair's files")
            if len(lags) * len(files) > MAX_SAMPLES:
                raise UsageError(f"the files hold over {MAX_SAMPLES} samples, which is the limit")
        except UnreadableFileError as error:
            raise UnreadableFileError(f"{file}: {error}") from None
        read.append((day_in_name(file.name) or found.header_day, lags / np.linalg.norm(lags)))
    read.sort(key=lambda one: one[0] or 0)
    days = [day for day, _ in read if day]
    length = min(len(lags) for _, lags in read)
    sides = np.array([lags[:length] for _, lags in read])
    return Path(sides, np.ones(len(read)), days if len(set(days)) == len(read) else None, first.rate_hz, distance or 0)


def _side_of(found: CorrelationFile, side: Side) -> Floats:
    """miniSEED has zero lag in the middle."""
    first_lag_s = -(len(found.samples) - 1) / 2 / found.rate_hz if found.first_lag_s is None else found.first_lag_s
    length_s = len(found.samples) / found.rate_hz
    if not -1.5 * length_s < first_lag_s < length_s / 2:
        raise UnreadableFileError(f"its lags begin at b = {first_lag_s:g} s, far from zero")
    if found.first_lag_s == 0 and _is_mirrored(found.samples.astype(float)):
        raise UnreadableFileError(
            f"has b = 0, but zero lag seems to be in its middle; set b to {-(length_s - 1 / found.rate_hz) / 2:g}"
        )
    lags = one_side(found.samples - np.median(found.samples.astype(float)), first_lag_s, found.rate_hz, side)
    if len(lags) < _FEWEST_LAGS or not np.ptp(lags):
        raise UnreadableFileError(f"has nothing at {side.replace('symmetric', 'any')} lags")
    return lags


def _is_mirrored(samples: Floats) -> bool:
    """Its energy lies round its middle, and not at its start."""
    energy = np.square(samples - samples.mean())
    quarters = [part.sum() for part in np.array_split(energy, 4)]
    return bool(
        min(quarters[1:3]) > 3 * max(quarters[0], quarters[3]) and np.corrcoef(samples, samples[::-1])[0, 1] > 0.5
    )
