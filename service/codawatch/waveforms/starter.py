"""Write a first settings file from what an archive or a data centre holds."""

import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from codawatch import times
from codawatch.config.channels import station_of
from codawatch.config.sources import Source
from codawatch.errors import UnreadableFileError, UsageError
from codawatch.formats.inventory.epochs import read_metadata_file
from codawatch.science.geography import distance_km
from codawatch.sources.archive import Wanted
from codawatch.sources.survey import ChannelSurvey, survey_archives
from codawatch.waveforms.fetching import DEFAULT_DAYS
from codawatch.waveforms.metadata import load_metadata

_SEISMOMETER_CODES = "HPLN"  # high gain, geophone, low gain, accelerometer: in order of preference


class Found(NamedTuple):
    channels: dict[str, ChannelSurvey]
    chosen: list[str]
    remarks: dict[str, str]  # by channel
    has_responses: bool
    lines: list[str]  # the inventory, dates and source


def from_archive(archive: Path, inventory: Sequence[Path], folder: Path) -> Found:
    """`folder` is where the settings will be saved."""
    survey = survey_archives([archive], Wanted())
    if not survey.channels:
        raise UsageError("\n".join([f"{archive}: no miniSEED or SAC waveforms found", *survey.notes[:10]]))
    # A few seconds of a channel, as come with a full SEED volume, cannot be correlated.
    lasting = {name: found for name, found in survey.channels.items() if found.longest_s >= 600} or survey.channels
    chosen = _one_vertical_a_station(lasting) or sorted(lasting)
    inventory = inventory or [path for path in survey.loose_files if _is_metadata(path)]
    epochs = load_metadata(inventory, chosen, with_responses=True).epochs
    described = {channel for channel in chosen if any(epoch.response for epoch in epochs.get(channel, ()))}
    days = {day for channel in chosen for day in survey.channels[channel].days}
    lines = [
        _inventory_line(inventory, folder),
        f"start = {times.iso_day(min(days))}",
        f"# end = {times.iso_day(max(days))}  # inclusive; left out, new data is taken in as it comes",
        "",
        "[[volcano.source]]",
        'kind = "archive"  # never written to',
        f"path = {_path(archive, folder)}",
    ]
    remarks = dict.fromkeys(set(chosen) - described if described else (), "no response found")
    return Found(survey.channels, chosen, remarks, bool(described), lines)


def from_fdsn(
    source: Source,
    circle: tuple[float, float, float],
    first_day: int | None,
    last_day: int | None,
    inventory: Sequence[Path],
    folder: Path,
) -> Found:
    """`circle` is a latitude, a longitude and a radius in km."""
    from codawatch.sources.fdsn.session import Session
    from codawatch.sources.fdsn.station import channels_near

    end = (last_day or times.day_of(times.now())) + times.DAY_S
    start = first_day or end - (DEFAULT_DAYS + 1) * times.DAY_S
    with Session(source) as session:
        listed = channels_near(session, *circle, start, end)
    channels: dict[str, ChannelSurvey] = defaultdict(ChannelSurvey)
    for one in (one for one in listed if one.rate_hz):
        days = range(times.day_of(int(max(one.start, start))), int(min(one.end, end)), times.DAY_S)
        channels[one.channel].days.update(days)
        channels[one.channel].rate_hz = min(channels[one.channel].rate_hz or one.rate_hz, one.rate_hz)
    channels = {name: found for name, found in channels.items() if found.days}
    if not (chosen := _one_vertical_a_station(channels)):
        raise UsageError(
            f"{source.url} has no vertical seismometer within {circle[2]:g} km of {circle[0]:g}, {circle[1]:g} from "
            f"{times.iso_day(start)} to {times.iso_day(end - 1)}; try a larger --radius-km, or an earlier --start"
        )
    lines = [
        *([_inventory_line(inventory, folder)] if inventory else []),
        f"start = {times.iso_day(start)}",
        f"end = {times.iso_day(last_day)}  # inclusive"
        if last_day
        else "# end = YYYY-MM-DD  # left out: keep monitoring",
        "",
        "# For live data, put the network's SeedLink server first:",
        "# [[volcano.source]]",
        '# kind = "seedlink"',
        '# url = "HOST:18000"',
        "",
        "[[volcano.source]]",
        'kind = "fdsn"  # whole past days, gaps, and the station metadata',
        f"url = {_quoted(source.url)}",
    ]
    remarks = {one.channel: f"{distance_km(*circle[:2], one.latitude, one.longitude):.1f} km away" for one in listed}
    seismometers = {name: found for name, found in channels.items() if name[-2:-1] in _SEISMOMETER_CODES}
    return Found(seismometers, chosen, remarks, True, lines)


def settings_text(found: Found, name: str, preset: str | None) -> str:
    lines = [
        "# codawatch settings. Paths are relative to this file; `codawatch check` tests it.",
        'data_dir = "state"  # the SQLite database, downloaded data and caches',
        '# database_url = "postgresql://USER@HOST/NAME"  # or set CODAWATCH_DATABASE_URL',
        "",
        "[[volcano]]",
        f"name = {_quoted(name)}",
        *([f"preset = {_quoted(preset)}  # gives the noise settings and the bands"] if preset else []),
        "channels = [  # NET.STA.LOC.CHA; wildcards such as * take in new stations by themselves",
        *_channel_lines(found),
        "]",
        *found.lines,
        "",
        "[volcano.noise]",
        "remove_response = true"
        if found.has_responses
        else "remove_response = false  # no responses were found; safe only while the instruments stay the same",
    ]
    if not preset:
        stations = {station_of(channel) for channel in found.chosen}
        lines += _method_lines(min(found.channels[channel].rate_hz for channel in found.chosen), len(stations))
    return "\n".join(lines) + "\n"


def _inventory_line(inventory: Sequence[Path], folder: Path) -> str:
    return f"inventory = [{', '.join(_path(path, folder) for path in inventory)}]  # StationXML or dataless SEED"


def _one_vertical_a_station(channels: dict[str, ChannelSurvey]) -> list[str]:
    def merit(channel: str) -> tuple[bool, int, int, float]:
        found = channels[channel]
        return found.rate_hz >= 20, -_SEISMOMETER_CODES.index(channel[-2]), len(found.days), -abs(found.rate_hz - 50)

    verticals = (name for name in sorted(channels) if name[-1] == "Z" and name[-2] in _SEISMOMETER_CODES)
    best = {station_of(channel): channel for channel in sorted(verticals, key=merit)}
    fast = [channel for channel in best.values() if channels[channel].rate_hz >= 20]
    return sorted(fast if len(fast) * 2 >= len(best) else best.values())


def _is_metadata(path: Path) -> bool:
    try:
        return bool(read_metadata_file(path))
    except (UnreadableFileError, OSError):
        return False


def _channel_lines(found: Found) -> Iterator[str]:
    for name, channel in sorted(found.channels.items()):
        span = f"{times.iso_day(min(channel.days))} to {times.iso_day(max(channel.days))}"
        facts = [f"{channel.rate_hz:g} Hz", f"{len(channel.days)} d", span, found.remarks.get(name)]
        yield f'    {"" if name in found.chosen else "# "}"{name}",  # {", ".join(filter(None, facts))}'


def _method_lines(slowest_hz: float, stations: int) -> Iterator[str]:
    # Slower data gets the same method, scaled down in frequency and up in time.
    rate_hz, scale = next(
        ((rate, scale) for rate, scale in ((25, 1), (20, 1), (10, 2), (5, 4), (1, 20)) if slowest_hz >= rate * 0.999),
        (0.1, 200),
    )
    yield f"sampling_rate_hz = {rate_hz:g}"
    yield f"window_s = {min(1800 * max(scale // 10, 1), times.DAY_S) if scale < 200 else 43_200}"
    yield f"max_lag_s = {60 * max(scale // 2, 1)}"
    yield 'normalization = "one_bit"  # or "running_mean", "none"'
    bands = [("cross", "between two stations", 0.3, 6.0)] * (stations > 1) + [("auto", "below one station", 1.0, 4.0)]
    for pairs, meaning, low_hz, high_hz in bands:
        yield from ("", "[[volcano.band]]", f'name = "{pairs}"', f'pairs = "{pairs}"  # {meaning}')
        yield f"frequency_hz = [{low_hz / scale:g}, {high_hz / scale:g}]"
        yield f"coda_s = [{5 * scale}, {20 * scale}]  # start after the direct waves; `codawatch plot pair` shows them"
        yield "stack_days = 1  # more is smoother, and slower to show a change"
        yield "# reference = [YYYY-MM-DD, YYYY-MM-DD]  # a quiet time; left out, the first 30 good days"
        yield "min_cc = 0.8"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # a JSON string is also a TOML string


def _path(path: Path, folder: Path) -> str:
    relative = Path(os.path.relpath(path.resolve(), folder.resolve()))
    return _quoted((path.resolve() if relative.parts[:2] == ("..", "..") else relative).as_posix())
