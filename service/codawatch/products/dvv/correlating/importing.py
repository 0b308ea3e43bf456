"""Take daily correlations made elsewhere into the store."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.channels import channel_id, is_channel_id, matches, pair_id, parse_pair
from codawatch.digests import digest, digest_bytes
from codawatch.errors import UnreadableFileError, UsageError
from codawatch.files import shown
from codawatch.formats import correlation_files as files
from codawatch.formats.correlation_files import CorrelationFile, ManifestEntry
from codawatch.products.dvv.correlating import stacks
from codawatch.products.dvv.pairing import asks_for
from codawatch.products.dvv.queries import imports
from codawatch.products.dvv.queries.imports import EVERY_BAND, Imported, ImportKey
from codawatch.sources.archive import list_files
from codawatch.store import Store
from codawatch.waveforms.queries import surveys


@dataclass(frozen=True)
class Overrides:
    """What the user says, which wins over names and headers."""

    band: str | None = None
    pair: tuple[str, str] | None = None
    sensor: str | None = None  # LOC.BAND, such as 00.HH
    lags_s: tuple[float, float] | None = None
    day: int | None = None
    day_one: int | None = None


@dataclass
class ImportReport:
    sources: dict[ImportKey, Path] = field(default_factory=dict)
    lags_s: set[tuple[float, float]] = field(default_factory=set)
    skipped: list[str] = field(default_factory=list)  # not meant for this import
    failed: list[str] = field(default_factory=list)  # meant for it, but damaged
    twice: list[ImportKey] = field(default_factory=list)  # earlier imports of the same files, as another day or pair


class _NotForUsError(Exception):
    pass


def import_correlations(store: Store, volcano: Volcano, paths: Sequence[Path], overrides: Overrides) -> ImportReport:
    """A damaged file costs only itself. If a pair, date or lag axis is in doubt, nothing is stored."""
    if overrides.band is not None:
        volcano.band(overrides.band)
    survey = surveys.load_survey(store, volcano.name)
    reader = _Reader(volcano, overrides, survey.channels if survey else [])
    imports.save_imports(store, volcano.name, reader.each(paths))
    report = reader.report
    read = set(map(shown, reader.report.sources.values()))
    bands = {key.band for key in report.sources}
    earlier = imports.import_origins(store, volcano.name).items()
    report.twice = [
        key for key, origin in earlier if origin in read and key.band in bands and key not in report.sources
    ]
    return report


def remove_imports(store: Store, volcano: Volcano, keys: Iterable[ImportKey]) -> None:
    imports.remove_imports(store, volcano.name, keys, lambda pair: stacks.no_data(0, pair))


@dataclass
class _Reader:
    volcano: Volcano
    overrides: Overrides
    known_channels: Sequence[str]
    report: ImportReport = field(default_factory=ImportReport)
    manifests: dict[Path, dict[str, ManifestEntry]] = field(default_factory=dict)

    def each(self, paths: Sequence[Path]) -> Iterator[Imported]:
        listings = [list_files(path.absolute()) for path in paths]
        self.report.failed += [error for listing in listings for error in listing.errors]
        for path in dict.fromkeys(found.path for listing in listings for found in listing.files):
            if path.name == files.MANIFEST_NAME:
                continue
            entry = self._manifest_entry(path)
            try:
                imported = self._read(path, entry)
            except _NotForUsError as reason:
                self.report.skipped.append(f"{shown(path)}: {reason}")
                continue
            except (UnreadableFileError, OSError) as error:
                self.report.failed.append(f"{shown(path)}: {getattr(error, 'strerror', error)}")
                continue
            key = ImportKey(imported.day, imported.pair, imported.band)
            if key in self.report.sources:
                raise UsageError(
                    f"{shown(self.report.sources[key])} and {shown(path)} both hold {key.pair} on "
                    f"{times.iso_day(key.day)}. If the dates are wrong and the names count days, give --day-one; "
                    "if the files are of different filters, import one folder at a time, with --band"
                )
            self.report.sources[key] = path
            yield imported

    def _manifest_entry(self, path: Path) -> ManifestEntry | None:
        for folder in path.parents[:6]:
            if folder not in self.manifests:
                self.manifests[folder] = files.read_manifest(folder)
            if entry := self.manifests[folder].get(path.relative_to(folder).as_posix()):
                return entry
        return None

    def _read(self, path: Path, entry: ManifestEntry | None) -> Imported:
        place = files.msnoise_place(path)
        if place and not place.is_daily:
            raise _NotForUsError("is a moving or reference stack; only 001_DAYS holds single days")
        try:
            file = files.read_correlation(path)
        except UnreadableFileError as error:
            named_as_one = entry or place or path.suffix.lower() in (".sac", ".mseed", ".miniseed")
            if str(error).startswith("is not miniSEED") and not named_as_one:
                raise _NotForUsError(error) from None
            raise
        if re.search(r"\d{4}-\d\d-\d\dT\d{6}Z", path.name) and entry:
            raise _NotForUsError("is a stack of less than a day; only daily stacks can be imported")
        day = self._day(path, file, entry)
        first, second = self._pair(path, file, entry, place)
        pair = pair_id(first, second)
        band = self._band(entry)
        if not (matches(first, self.volcano.channels) and matches(second, self.volcano.channels)):
            raise _NotForUsError(f"{pair} is not within channels = {list(self.volcano.channels)}")
        daily = (one for one in self.volcano.bands if band in (EVERY_BAND, one.name) and one.interval_s == times.DAY_S)
        if not any(asks_for(one, pair) for one in daily):
            raise _NotForUsError(f"no daily band's pairs and components ask for {pair}")
        first_lag_s, rate_hz = self._lag_axis(path, file, entry, is_centred=place is not None)
        samples = file.samples
        last_lag_s = first_lag_s + (len(file.samples) - 1) / rate_hz
        if first > second:  # ids are stored sorted, which turns the lag axis round
            samples, first_lag_s, last_lag_s = samples[::-1], -last_lag_s, -first_lag_s
        self.report.lags_s.add((round(first_lag_s, 6), round(last_lag_s, 6)))
        known = (entry.coverage, entry.windows_used, *entry.frequency_hz) if entry else (None,) * 4
        checksum = digest(digest_bytes(samples.tobytes()), rate_hz, first_lag_s, known)
        return Imported._make([day, pair, band, shown(path), checksum, rate_hz, first_lag_s, *known, samples])

    def _band(self, entry: ManifestEntry | None) -> str:
        if self.overrides.band is None and entry and any(band.name == entry.band for band in self.volcano.bands):
            return entry.band
        return self.overrides.band or EVERY_BAND

    def _day(self, path: Path, file: CorrelationFile, entry: ManifestEntry | None) -> int:
        if self.overrides.day is not None:
            return self.overrides.day
        if self.overrides.day_one is not None:
            if files.day_in_name(path.name) is not None:
                raise UsageError(f"{shown(path)}: its name holds a date, not a day number; leave out --day-one")
            if (index := files.index_in_name(path.name)) is None:
                raise _NotForUsError("has no day number in its name")
            return self.overrides.day_one + (index - 1) * times.DAY_S
        day = times.from_date(entry.day) if entry else files.day_in_name(path.name) or file.header_day
        if day is None:
            raise UsageError(f"{shown(path)}: neither its name nor its headers give a date; give --date or --day-one")
        return day

    def _pair(
        self, path: Path, file: CorrelationFile, entry: ManifestEntry | None, place: files.MsnoisePlace | None
    ) -> tuple[str, str]:
        if self.overrides.pair:
            return self.overrides.pair
        if entry:
            try:
                return parse_pair(entry.pair)
            except ValueError as error:
                raise UsageError(f"{files.MANIFEST_NAME}: {error}") from None
        if place:
            first, second = (
                self._full_id(path, *named) for named in zip(place.stations, place.components, strict=True)
            )
            return first, second
        if pair := files.pair_in_path(path) or file.header_pair:
            return pair
        raise UsageError(f"{shown(path)}: neither its name nor its headers give two channel ids; give --pair A:B")

    def _full_id(self, path: Path, station: str, component: str) -> str:
        """MSNoise names a station and a component; the settings or the archive must supply the rest."""
        network, name, *location = station.split(".")
        hints = (
            [f"*.*.{self.overrides.sensor}?"]
            if self.overrides.sensor
            else [*self.known_channels, *self.volcano.channels]
        )
        hints = [hint for hint in hints if matches(f"{network}.{name}", [hint.rsplit(".", 2)[0]])]
        if not hints:
            raise _NotForUsError(f"{station} is not within channels = {list(self.volcano.channels)}")
        candidates = {
            channel_id(network, name, location[0] if location else hint.split(".")[2], code[:2] + component)
            for hint in hints
            for code in [hint.split(".")[3]]
        }
        complete = [channel for channel in candidates if is_channel_id(channel)]
        if len(complete) != 1:
            raise UsageError(
                f"{shown(path)}: the location and channel code of {station} are not clear from the settings; "
                "give them with --sensor, such as --sensor 00.HH or --sensor .BH"
            )
        return complete[0]

    def _lag_axis(
        self, path: Path, file: CorrelationFile, entry: ManifestEntry | None, *, is_centred: bool
    ) -> tuple[float, float]:
        """The first lag and the rate."""
        length_s = (len(file.samples) - 1) / file.rate_hz
        if self.overrides.lags_s:
            first_s, last_s = self.overrides.lags_s
            if abs(last_s - first_s - length_s) > 1.01 / file.rate_hz:
                raise UsageError(
                    f"{shown(path)}: {len(file.samples)} samples at {file.rate_hz:g} Hz span {length_s:g} s, "
                    f"but --lags spans {last_s - first_s:g} s"
                )
            return first_s, file.rate_hz
        if entry:
            return entry.first_lag_s, file.rate_hz
        if not is_centred and file.first_lag_s is not None and -length_s < file.first_lag_s < 0:
            return file.first_lag_s, file.rate_hz
        if (is_centred or file.first_lag_s is None) and len(file.samples) % 2:
            return -length_s / 2, file.rate_hz
        raise UsageError(
            f"{shown(path)}: its headers do not say where zero lag is; "
            f"if it is in the middle, give --lags {-length_s / 2:g} {length_s / 2:g}"
        )
