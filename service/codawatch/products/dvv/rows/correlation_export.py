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
from codawatch.products.dvv.rows.selection import Selected
from codawatch.store import Store
from codawatch.waveforms.queries import surveys

Layout = Literal["plain", "msnoise"]


def export_correlations(
    store: Store, selected: Sequence[Selected], period: range, folder: Path, kind: files.FileFormat, layout: Layout
) -> int:
    """Returns the number of files. A manifest beside them holds what their headers cannot."""
    manifest = files.read_manifest(folder)
    count = 0
    places = _msnoise_places(selected) if layout == "msnoise" else [_plain_place(one) for one in selected]
    suffix = {"sac": ".sac", "miniseed": ".mseed"}[kind]
    for one, place in zip(selected, places, strict=True):
        method = one.method.correlation
        span = one.span(period)
        pair = split_pair(one.series.pair)
        survey = surveys.load_survey(store, one.set.volcano)
        sites = [site for name in pair if survey and (site := (survey.sites or {}).get(station_of(name)))]
        for stack in each_stack(store, one.series.correlation_series_id, span.start, span.stop, with_samples=True):
            assert stack.samples is not None
            stamp = times.iso_day(stack.time) if span.step == times.DAY_S else times.iso(stack.time).replace(":", "")
            name = f"{place}/{stamp}{suffix.upper() if layout == 'msnoise' else suffix}"
            files.write_correlation(
                folder / name, kind, stack.samples, method.sampling_rate_hz, pair, stack.time, sites
            )
            count += 1
            manifest[name] = files.ManifestEntry(
                pair=one.series.pair,
                band=one.set.band,
                day=times.to_datetime(stack.time).date(),
                first_lag_s=float(method.lags_s[0]),
                frequency_hz=method.frequency_hz,
                coverage=stack.coverage or None,
                windows_used=stack.windows_used,
                settings_hash=method.hash,
                program_version=stack.program_version,
            )
    if count:
        files.write_manifest(folder, manifest)
    return count


def _plain_place(one: Selected) -> str:
    return f"{_file_name(one.set.volcano)}/{_file_name(one.set.band)}/{one.series.pair.replace(':', '_')}"


def _file_name(name: str) -> str:
    safe = re.sub(r"[^\w-]", "_", name)[:50]
    return safe if safe == name else f"{safe}-{digest(name)[:6]}"


def _msnoise_places(selected: Sequence[Selected]) -> list[str]:
    """Filters are numbered by frequency band, lowest first."""
    filters = sorted({one.method.correlation.frequency_hz for one in selected})
    owners: dict[str, Selected] = {}
    places = []
    for one in selected:
        if one.method.correlation.interval_s != times.DAY_S:
            raise UsageError(f'band "{one.set.band}" is not daily, which the MSNoise layout needs; choose with --band')
        first, second = (channel.split(".") for channel in split_pair(one.series.pair))
        number = filters.index(one.method.correlation.frequency_hz) + 1
        place = f"STACKS/{number:02d}/001_DAYS/{first[3][-1]}{second[3][-1]}/{'_'.join(first[:2] + second[:2])}"
        other = owners.setdefault(place, one)
        if other.series.correlation_series_id != one.series.correlation_series_id:
            raise UsageError(
                f"{other.series.pair} and {one.series.pair} would share the folder {place}, since the MSNoise "
                "layout has no location or channel codes; use --layout plain, or choose with --pair"
            )
        places.append(place)
    return places
