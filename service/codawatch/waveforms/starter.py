"""Write a first settings file from what an archive or a data centre holds."""

import json
import os
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from codawatch import times
from codawatch.config.channels import sensor_of, station_of
from codawatch.config.presets import MONITORING, scale_for
from codawatch.config.sources import Source
from codawatch.errors import UnreadableFileError, UsageError
from codawatch.formats.inventory.epochs import read_metadata_file
from codawatch.science.geography import distance_km
from codawatch.sources.archive import Wanted
from codawatch.sources.survey import ChannelSurvey, survey_archives
from codawatch.waveforms.fetching import DEFAULT_DAYS
from codawatch.waveforms.metadata import load_metadata

if TYPE_CHECKING:
    from codawatch.sources.fdsn.station import ListedChannel

_SEISMOMETER_CODES = "HPLN"  # high gain, geophone, low gain, accelerometer: in order of preference
_LEAST_S = 600  # a few seconds of a channel, as come with a full SEED volume, cannot be correlated
_FAST_HZ = 20


class Proposal(NamedTuple):
    """What a first settings file will say."""

    channels: dict[str, ChannelSurvey]  # all that are listed in it
    chosen: list[str]  # those that are not commented out
    remarks: dict[str, str]  # by channel
    has_responses: bool
    lines: list[str]  # the inventory, dates and source


def from_archive(archive: Path, inventory: Sequence[Path], folder: Path) -> Proposal:
    """
    Survey an archive and propose settings for it. `folder` is where they will be saved.

    With no `inventory`, metadata is looked for among the archive's other files.
    """
    survey = survey_archives([archive], Wanted())
    if not survey.channels:
        raise UsageError("\n".join([f"{archive}: no miniSEED or SAC waveforms found", *survey.notes[:10]]))
    lasting = {name: channel for name, channel in survey.channels.items() if channel.longest_s >= _LEAST_S}
    candidates = lasting or survey.channels
    chosen = _with_horizontals(_one_vertical_a_station(candidates), candidates) or sorted(candidates)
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
    remarks = {}
    if described:  # else one remark at `remove_response` covers them all
        remarks = {channel: "no response found" for channel in chosen if channel not in described}
    return Proposal(survey.channels, chosen, remarks, bool(described), lines)


def from_fdsn(
    source: Source,
    circle: tuple[float, float, float],
    first_day: int | None,
    last_day: int | None,
    inventory: Sequence[Path],
    folder: Path,
) -> Proposal:
    """Propose settings for a data centre's stations within `circle`: a latitude, a longitude and a radius in km."""
    from codawatch.sources.fdsn.session import Session
    from codawatch.sources.fdsn.station import channels_near

    latitude, longitude, radius_km = circle
    end = (last_day or times.day_of(times.now())) + times.DAY_S
    start = first_day or end - (DEFAULT_DAYS + 1) * times.DAY_S
    with Session(source) as session:
        listed = channels_near(session, latitude, longitude, radius_km, start, end)
    channels = _survey_of_listed(listed, start, end)
    chosen = _with_horizontals(_one_vertical_a_station(channels), channels)
    if not chosen:
        raise UsageError(
            f"{source.url} has no vertical seismometer within {radius_km:g} km of {latitude:g}, {longitude:g} from "
            f"{times.iso_day(start)} to {times.iso_day(end - 1)}; try a larger --radius-km, or an earlier --start"
        )
    lines = [_inventory_line(inventory, folder)] if inventory else []
    lines += _fdsn_lines(source, start, last_day)
    remarks = {}
    for epoch in listed:
        remarks[epoch.channel] = f"{distance_km(latitude, longitude, epoch.latitude, epoch.longitude):.1f} km away"
    seismometers = {name: channel for name, channel in channels.items() if name[-2:-1] in _SEISMOMETER_CODES}
    return Proposal(seismometers, chosen, remarks, has_responses=True, lines=lines)


def _survey_of_listed(listed: Sequence["ListedChannel"], start: int, end: int) -> dict[str, ChannelSurvey]:
    """Return the days and the lowest rate of each channel that records samples between `start` and `end`."""
    channels: dict[str, ChannelSurvey] = defaultdict(ChannelSurvey)
    for epoch in listed:
        if not epoch.rate_hz:
            continue
        channel = channels[epoch.channel]
        first_day = times.day_of(int(max(epoch.start, start)))
        channel.days.update(range(first_day, int(min(epoch.end, end)), times.DAY_S))
        channel.rate_hz = min(channel.rate_hz or epoch.rate_hz, epoch.rate_hz)
    return {name: channel for name, channel in channels.items() if channel.days}


def _fdsn_lines(source: Source, first_day: int, last_day: int | None) -> list[str]:
    if last_day:
        end_line = f"end = {times.iso_day(last_day)}  # inclusive"
    else:
        end_line = "# end = YYYY-MM-DD  # left out: keep monitoring"
    return [
        f"start = {times.iso_day(first_day)}",
        end_line,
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


def settings_text(proposal: Proposal, name: str, preset: str) -> str:
    """Return the text of the settings file."""
    lines = [
        "# codawatch settings. Paths are relative to this file; `codawatch check` tests it.",
        'data_dir = "state"  # the SQLite database, downloaded data and caches',
        '# database_url = "postgresql://USER@HOST/NAME"  # or set CODAWATCH_DATABASE_URL',
        "",
        "[[volcano]]",
        f"name = {_quoted(name)}",
        f"preset = {_quoted(preset)}  # gives the noise settings and the bands",
        "channels = [  # NET.STA.LOC.CHA; wildcards such as * take in new stations by themselves",
        *_channel_lines(proposal),
        "]",
        *proposal.lines,
        "",
        "[volcano.noise]",
    ]
    if proposal.has_responses:
        lines.append("remove_response = true")
    else:
        lines.append(
            "remove_response = false  # no responses were found; safe only while the instruments stay the same"
        )
    if preset == MONITORING:
        lines += _monitoring_lines(min(proposal.channels[channel].rate_hz for channel in proposal.chosen))
    return "\n".join(lines) + "\n"


def _inventory_line(inventory: Sequence[Path], folder: Path) -> str:
    return f"inventory = [{', '.join(_path(path, folder) for path in inventory)}]  # StationXML or dataless SEED"


def _one_vertical_a_station(channels: dict[str, ChannelSurvey]) -> list[str]:
    """Choose each station's best vertical. Slow ones are left out if at least half are fast."""

    def merit(name: str) -> tuple[bool, int, int, float]:
        """Prefer a fast channel, then the better kind of instrument, then more days, then a rate near 50 Hz."""
        channel = channels[name]
        kind = _SEISMOMETER_CODES.index(name[-2])
        return channel.rate_hz >= _FAST_HZ, -kind, len(channel.days), -abs(channel.rate_hz - 50)

    verticals = [name for name in sorted(channels) if name[-1] == "Z" and name[-2] in _SEISMOMETER_CODES]
    best = {station_of(name): name for name in sorted(verticals, key=merit)}  # a station's best comes last, and stays
    fast = [name for name in best.values() if channels[name].rate_hz >= _FAST_HZ]
    return sorted(fast if len(fast) * 2 >= len(best) else best.values())


def _with_horizontals(verticals: list[str], channels: Collection[str]) -> list[str]:
    """Add the two horizontals of each vertical's sensor, where it has both."""
    chosen = list(verticals)
    for vertical in verticals:
        for letters in ("NE", "12"):
            horizontals = [sensor_of(vertical) + letter for letter in letters]
            if all(horizontal in channels for horizontal in horizontals):
                chosen += horizontals
    return sorted(chosen)


def _is_metadata(path: Path) -> bool:
    try:
        return bool(read_metadata_file(path))
    except (UnreadableFileError, OSError):
        return False


def _channel_lines(proposal: Proposal) -> Iterator[str]:
    for name, channel in sorted(proposal.channels.items()):
        span = f"{times.iso_day(min(channel.days))} to {times.iso_day(max(channel.days))}"
        facts = [f"{channel.rate_hz:g} Hz", f"{len(channel.days)} d", span]
        if name in proposal.remarks:
            facts.append(proposal.remarks[name])
        comment_sign = "" if name in proposal.chosen else "# "
        yield f'    {comment_sign}"{name}",  # {", ".join(facts)}'


def _monitoring_lines(slowest_hz: float) -> Iterator[str]:
    """Yield the rate that suits the slowest channel, and the keys of a band that are most often changed."""
    yield f"sampling_rate_hz = {scale_for(slowest_hz).rate_hz:g}  # the preset's frequencies and lags follow it"
    yield from (
        "",
        '# The preset has the daily bands "cross" and "auto". A band of the same name changes one, key by key:',
        "# [[volcano.band]]",
        '# name = "cross"',
        "# stack_days = 1  # more is smoother, and slower to show a change; `run` says when more is needed",
        "# reference = [YYYY-MM-DD, YYYY-MM-DD]  # a quiet time; left out, the first 30 good days",
    )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # a JSON string is also a TOML string


def _path(path: Path, folder: Path) -> str:
    """Return a path as TOML: relative to `folder`, unless that would climb more than one level."""
    relative = Path(os.path.relpath(path.resolve(), folder.resolve()))
    is_far = relative.parts[:2] == ("..", "..")
    return _quoted((path.resolve() if is_far else relative).as_posix())
