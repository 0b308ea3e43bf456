"""Write a first settings file from what an archive holds."""

import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from codawatch import times
from codawatch.acquire.archive import Wanted
from codawatch.acquire.inventory import read_metadata_file
from codawatch.acquire.metadata import load_metadata
from codawatch.acquire.survey import ChannelSurvey, survey_archives
from codawatch.config.channels import station_of
from codawatch.errors import UnreadableFileError, UsageError

_SEISMOMETER_CODES = "HPLN"  # high gain, geophone, low gain, accelerometer: in order of preference


def starter_settings(archive: Path, inventory: Sequence[Path], name: str, folder: Path, preset: str | None) -> str:
    """The text of a settings file that will be saved in `folder`."""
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
        "# codawatch settings. Paths are relative to this file; `codawatch check` tests it.",
        'data_dir = "state"  # the SQLite database and caches',
        '# database_url = "postgresql://USER@HOST/NAME"  # or set CODAWATCH_DATABASE_URL',
        "",
        "[[volcano]]",
        f"name = {_quoted(name)}",
        *([f"preset = {_quoted(preset)}  # gives the noise settings and the bands"] if preset else []),
        "channels = [  # NET.STA.LOC.CHA; wildcards such as * take in new stations by themselves",
        *_channel_lines(survey.channels, chosen, described if described else set(chosen)),
        "]",
        f"inventory = [{', '.join(_path(path, folder) for path in inventory)}]  # StationXML or dataless SEED",
        f"start = {times.iso_day(min(days))}",
        f"# end = {times.iso_day(max(days))}  # inclusive; left out, new data is taken in as it comes",
        "",
        "[[volcano.source]]",
        'kind = "archive"  # never written to',
        f"path = {_path(archive, folder)}",
        "",
        "[volcano.noise]",
        "remove_response = true"
        if described
        else "remove_response = false  # no responses were found; safe only while the instruments stay the same",
    ]
    if not preset:
        stations = {station_of(channel) for channel in chosen}
        lines += _method_lines(min(survey.channels[channel].rate_hz for channel in chosen), len(stations))
    return "\n".join(lines) + "\n"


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


def _channel_lines(channels: dict[str, ChannelSurvey], chosen: list[str], described: set[str]) -> Iterator[str]:
    for name, found in sorted(channels.items()):
        span = f"{times.iso_day(min(found.days))} to {times.iso_day(max(found.days))}"
        lack = ", no response found" if name in chosen and name not in described else ""
        comment = f"{found.rate_hz:g} Hz, {len(found.days)} d, {span}{lack}"
        yield f'    {"" if name in chosen else "# "}"{name}",  # {comment}'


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
