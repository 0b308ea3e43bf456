"""Write stored correlations as SAC or miniSEED files."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from codawatch import times
from codawatch.config.channels import split_pair, station_of
from codawatch.digests import digest
from codawatch.errors import UsageError
from codawatch.formats import correlation_files as files
from codawatch.products.dvv.measuring.references import each_stack
from codawatch.products.dvv.queries.correlations import Stack
from codawatch.products.dvv.queries.dvv_series import Series
from codawatch.products.dvv.rows.selection import Selected
from codawatch.store import Store
from codawatch.waveforms.queries import surveys

Layout = Literal["plain", "msnoise"]

_SUFFIXES = {"sac": ".sac", "miniseed": ".mseed"}


def export_correlations(
    store: Store, selection: Sequence[Selected], period: range, folder: Path, kind: files.FileFormat, layout: Layout
) -> int:
    """Write a file for each stack, and return their number. A manifest beside them holds what headers cannot."""
    manifest = files.read_manifest(folder)
    if layout == "msnoise":
        subfolders = _msnoise_folders(selection)
        suffix = _SUFFIXES[kind].upper()
    else:
        subfolders = [_plain_folder(selected) for selected in selection]
        suffix = _SUFFIXES[kind]
    count = 0
    for selected, subfolder in zip(selection, subfolders, strict=True):
        rate_hz = selected.method.correlation.sampling_rate_hz
        span = selected.span(period)
        channels = split_pair(selected.series.pair)
        sites = _known_sites(store, selected.set.volcano, channels)
        for stack in each_stack(store, selected.series.correlation_series_id, span.start, span.stop, with_samples=True):
            assert stack.samples is not None
            stamp = times.iso_day(stack.time) if span.step == times.DAY_S else times.iso(stack.time).replace(":", "")
            name = f"{subfolder}/{stamp}{suffix}"
            files.write_correlation(folder / name, kind, stack.samples, rate_hz, channels, stack.time, sites)
            manifest[name] = _manifest_entry(selected, stack)
            count += 1
    if count:
        files.write_manifest(folder, manifest)
    return count


def _known_sites(store: Store, volcano: str, channels: Sequence[str]) -> list[list[float]]:
    """Return the latitude, longitude and elevation of each channel whose station has them."""
    survey = surveys.load_survey(store, volcano)
    if survey is None or survey.sites is None:
        return []
    return [survey.sites[station] for station in map(station_of, channels) if station in survey.sites]


def _manifest_entry(selected: Selected, stack: Stack) -> files.ManifestEntry:
    method = selected.method.correlation
    return files.ManifestEntry(
        pair=selected.series.pair,
        band=selected.set.band,
        day=times.to_datetime(stack.time).date(),
        first_lag_s=float(method.lags_s[0]),
        frequency_hz=method.frequency_hz,
        coverage=stack.coverage or None,
        windows_used=stack.windows_used,
        settings_hash=method.hash,
        program_version=stack.program_version,
    )


def _plain_folder(selected: Selected) -> str:
    pair = selected.series.pair.replace(":", "_")
    return f"{_file_name(selected.set.volcano)}/{_file_name(selected.set.band)}/{pair}"


def _file_name(name: str) -> str:
    """Make a name safe for any file system. One that had to change gets a digest, so that no two become the same."""
    safe = re.sub(r"[^\w-]", "_", name)[:50]
    return safe if safe == name else f"{safe}-{digest(name)[:6]}"


def _msnoise_folders(selection: Sequence[Selected]) -> list[str]:
    """Return each series' folder as MSNoise names it. Its filters are numbered by frequency band, lowest first."""
    filters = sorted({selected.method.correlation.frequency_hz for selected in selection})
    owners: dict[str, Series] = {}  # by folder
    folders = []
    for selected in selection:
        method = selected.method.correlation
        series = selected.series
        if method.interval_s != times.DAY_S:
            raise UsageError(
                f'band "{selected.set.band}" is not daily, which the MSNoise layout needs; choose with --band'
            )
        first, second = split_pair(series.pair)
        filter_number = filters.index(method.frequency_hz) + 1
        components = first[-1] + second[-1]
        stations = f"{station_of(first)}_{station_of(second)}".replace(".", "_")
        folder = f"STACKS/{filter_number:02d}/001_DAYS/{components}/{stations}"
        owner = owners.setdefault(folder, series)
        if owner.correlation_series_id != series.correlation_series_id:
            raise UsageError(
                f"{owner.pair} and {series.pair} would share the folder {folder}, since the MSNoise "
                "layout has no location or channel codes; use --layout plain, or choose with --pair"
            )
        folders.append(folder)
    return folders
