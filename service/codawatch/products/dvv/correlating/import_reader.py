"""
Read a correlation file that was made elsewhere, and work out its day, its pair and its lag axis.

What the user says comes first, then the manifest of an export, then the file's path, and last its headers.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.channels import channel_id, is_channel_id, matches, pair_id, parse_pair, station_of
from codawatch.digests import digest, digest_bytes
from codawatch.errors import UnreadableFileError, UsageError
from codawatch.files import shown
from codawatch.formats import correlation_files
from codawatch.formats.correlation_files import CorrelationFile, ManifestEntry, MsnoisePlace
from codawatch.products.dvv.correlating.imported import takes_import
from codawatch.products.dvv.queries.imports import EVERY_BAND, Imported

_MANIFEST_LEVELS = 6  # of the folders above a file in which its manifest is sought
_WAVEFORM_SUFFIXES = (".sac", ".mseed", ".miniseed")
_TIME_IN_NAME = re.compile(r"\d{4}-\d\d-\d\dT\d{6}Z")  # as an export names the stacks of shorter intervals


@dataclass(frozen=True)
class Overrides:
    """What the user says, which wins over names and headers."""

    band: str | None = None
    pair: tuple[str, str] | None = None  # a wave from the first to the second is at positive lag
    sensor: str | None = None  # LOC.BAND, such as 00.HH
    lags_s: tuple[float, float] | None = None  # the first and the last
    day: int | None = None
    day_one: int | None = None  # the names count days, and this is number 1


class NotForUsError(Exception):
    """A file is not meant for this import. The message says why, and reads on from the file's name."""


@dataclass
class ImportReader:
    """Reads correlation files for one volcano."""

    volcano: Volcano
    overrides: Overrides
    known_channels: Sequence[str]  # those that the volcano's data has
    lag_ranges_s: set[tuple[float, float]] = field(default_factory=set)  # the first and last lags of all that it read
    _manifests: dict[Path, dict[str, ManifestEntry]] = field(default_factory=dict)  # by folder

    def manifest_entry(self, path: Path) -> ManifestEntry | None:
        """Return what the nearest manifest that lists a file says of it, or None if there is none."""
        for folder in path.parents[:_MANIFEST_LEVELS]:
            if folder not in self._manifests:
                self._manifests[folder] = correlation_files.read_manifest(folder)
            if entry := self._manifests[folder].get(path.relative_to(folder).as_posix()):
                return entry
        return None

    def read(self, path: Path, entry: ManifestEntry | None) -> Imported:
        """
        Read one file as an import, with its channels in sorted order.

        Raises `NotForUsError` if it is something else, and `UsageError` if its day, pair or lags are in doubt.
        """
        place = correlation_files.msnoise_place(path)
        file = _read_daily_stack(path, entry, place)
        day = self._day(path, file, entry)
        first, second = self._channels(path, file, entry, place)
        band = self._band(entry)
        self._require_wanted(first, second, band)

        samples = file.samples
        first_lag_s = self._first_lag_s(path, file, entry, is_centred=place is not None)
        last_lag_s = first_lag_s + (len(samples) - 1) / file.rate_hz
        if first > second:  # ids are stored sorted, which turns the lag axis round
            samples = samples[::-1]
            first_lag_s, last_lag_s = -last_lag_s, -first_lag_s
        self.lag_ranges_s.add((round(first_lag_s, 6), round(last_lag_s, 6)))

        coverage = entry.coverage if entry else None
        windows_used = entry.windows_used if entry else None
        low_hz, high_hz = entry.frequency_hz if entry else (None, None)
        from_manifest = (coverage, windows_used, low_hz, high_hz)
        return Imported(
            day=day,
            pair=pair_id(first, second),
            band=band,
            origin=shown(path),
            checksum=digest(digest_bytes(samples.tobytes()), file.rate_hz, first_lag_s, from_manifest),
            rate_hz=file.rate_hz,
            first_lag_s=first_lag_s,
            coverage=coverage,
            windows_used=windows_used,
            filtered_low_hz=low_hz,
            filtered_high_hz=high_hz,
            samples=samples,
        )

    def _require_wanted(self, first: str, second: str, meant_for: str) -> None:
        """Raise `NotForUsError` unless some band could use a correlation of these two channels."""
        pair = pair_id(first, second)
        if not (matches(first, self.volcano.channels) and matches(second, self.volcano.channels)):
            raise NotForUsError(f"{pair} is not within channels = {list(self.volcano.channels)}")
        if not any(takes_import(band, pair, meant_for) for band in self.volcano.bands):
            raise NotForUsError(f"no daily band's pairs and components ask for {pair}")

    def _band(self, entry: ManifestEntry | None) -> str:
        """Return the band that a file is meant for. An export goes back to its own, if the volcano has it."""
        if self.overrides.band is None and entry and any(band.name == entry.band for band in self.volcano.bands):
            return entry.band
        return self.overrides.band or EVERY_BAND

    def _day(self, path: Path, file: CorrelationFile, entry: ManifestEntry | None) -> int:
        if self.overrides.day is not None:
            return self.overrides.day
        if self.overrides.day_one is not None:
            return _counted_day(path, self.overrides.day_one)
        if entry:
            return times.from_date(entry.day)
        day = correlation_files.day_in_name(path.name) or file.header_day
        if day is None:
            raise UsageError(f"{shown(path)}: neither its name nor its headers give a date; give --date or --day-one")
        return day

    def _channels(
        self, path: Path, file: CorrelationFile, entry: ManifestEntry | None, place: MsnoisePlace | None
    ) -> tuple[str, str]:
        """Return a file's two channels in its own order: a wave from the first to the second is at positive lag."""
        if self.overrides.pair:
            return self.overrides.pair
        if entry:
            try:
                return parse_pair(entry.pair)
            except ValueError as error:
                raise UsageError(f"{correlation_files.MANIFEST_NAME}: {error}") from None
        if place:
            named = zip(place.stations, place.components, strict=True)
            first, second = (self._full_id(path, station, component) for station, component in named)
            return first, second
        if pair := correlation_files.pair_in_path(path) or file.header_pair:
            return pair
        raise UsageError(f"{shown(path)}: neither its name nor its headers give two channel ids; give --pair A:B")

    def _full_id(self, path: Path, station: str, component: str) -> str:
        """Return a channel's id. MSNoise names a station and a component; the settings or the archive give the rest."""
        network, name, *given_location = station.split(".")
        if self.overrides.sensor:
            hints = [f"*.*.{self.overrides.sensor}?"]
        else:
            hints = [*self.known_channels, *self.volcano.channels]
        hints = [hint for hint in hints if matches(f"{network}.{name}", [station_of(hint)])]
        if not hints:
            raise NotForUsError(f"{station} is not within channels = {list(self.volcano.channels)}")
        candidates = set()
        for hint in hints:
            _, _, hinted_location, hinted_code = hint.split(".")
            location = given_location[0] if given_location else hinted_location
            candidate = channel_id(network, name, location, hinted_code[:2] + component)
            if is_channel_id(candidate):  # no wildcard is left in it
                candidates.add(candidate)
        if len(candidates) != 1:
            raise UsageError(
                f"{shown(path)}: the location and channel code of {station} are not clear from the settings; "
                "give them with --sensor, such as --sensor 00.HH or --sensor .BH"
            )
        return candidates.pop()

    def _first_lag_s(
        self, path: Path, file: CorrelationFile, entry: ManifestEntry | None, *, is_centred: bool
    ) -> float:
        """Return the lag of a file's first sample. If it `is_centred`, as MSNoise's are, its headers are ignored."""
        length_s = (len(file.samples) - 1) / file.rate_hz
        if self.overrides.lags_s:
            first_s, last_s = self.overrides.lags_s
            if abs(last_s - first_s - length_s) > 1.01 / file.rate_hz:
                raise UsageError(
                    f"{shown(path)}: {len(file.samples)} samples at {file.rate_hz:g} Hz span {length_s:g} s, "
                    f"but --lags spans {last_s - first_s:g} s"
                )
            return first_s
        if entry:
            return entry.first_lag_s
        if is_centred or file.first_lag_s is None:
            has_middle_sample = len(file.samples) % 2 == 1
            if has_middle_sample:
                return -length_s / 2
        elif -length_s < file.first_lag_s < 0:
            return file.first_lag_s
        raise UsageError(
            f"{shown(path)}: its headers do not say where zero lag is; "
            f"if it is in the middle, give --lags {-length_s / 2:g} {length_s / 2:g}"
        )


def _read_daily_stack(path: Path, entry: ManifestEntry | None, place: MsnoisePlace | None) -> CorrelationFile:
    """Read a file, or raise `NotForUsError` if it is plainly not the correlation of one day."""
    if place and not place.is_daily:
        raise NotForUsError("is a moving or reference stack; only 001_DAYS holds single days")
    try:
        file = correlation_files.read_correlation(path)
    except UnreadableFileError as error:
        is_named_as_correlation = entry or place or path.suffix.lower() in _WAVEFORM_SUFFIXES
        if str(error).startswith("is not miniSEED") and not is_named_as_correlation:
            raise NotForUsError(error) from None
        raise
    if entry and _TIME_IN_NAME.search(path.name):
        raise NotForUsError("is a stack of less than a day; only daily stacks can be imported")
    return file


def _counted_day(path: Path, day_one: int) -> int:
    """Return the day of a file whose name counts days from `day_one`."""
    if correlation_files.day_in_name(path.name) is not None:
        raise UsageError(f"{shown(path)}: its name holds a date, not a day number; leave out --day-one")
    number = correlation_files.index_in_name(path.name)
    if number is None:
        raise NotForUsError("has no day number in its name")
    return day_one + (number - 1) * times.DAY_S
