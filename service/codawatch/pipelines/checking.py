"""What a run would find, without running and without a database."""

from collections.abc import Iterator
from dataclasses import dataclass

from codawatch import times
from codawatch.acquire.metadata import Metadata
from codawatch.acquire.survey import ArchiveSurvey, ChannelSurvey, survey_archives
from codawatch.config import Band, Settings, Volcano
from codawatch.config.channels import split_pair
from codawatch.pipelines import holdings, statuses
from codawatch.pipelines.correlation_plan import volcano_metadata
from codawatch.pipelines.indexing import wanted_files
from codawatch.pipelines.orientation import make_recipe
from codawatch.pipelines.pairing import band_pairs, why_no_pairs


@dataclass(frozen=True)
class VolcanoCheck:
    channels: dict[str, ChannelSurvey]
    days: range  # that the series would span
    pairs: dict[str, list[str]]  # by band
    problems: list[str]
    skipped_files: list[str]


def check_volcano(settings: Settings, volcano: Volcano) -> VolcanoCheck:
    wanted = wanted_files(volcano)
    survey = survey_archives(volcano.archives, wanted, passing_over=settings.data_dir)
    metadata = volcano_metadata(settings, volcano, cached=False)
    found = {day for channel in survey.channels.values() for day in channel.days}
    first, last = wanted.first_day or min(found, default=0), wanted.last_day or max(found, default=-1)
    days = range(first, min(last, times.now()) + 1, times.DAY_S) if first else range(0)
    channels = {*survey.channels, *(holdings.named_channels(volcano) if volcano.archives else ())}
    pairs = {band.name: band_pairs(band, channels, metadata.epochs) for band in volcano.bands}
    problems = list(_selector_problems(volcano, survey)) if volcano.archives else []
    for band in volcano.bands:
        used = sorted({channel for pair in pairs[band.name] for channel in split_pair(pair)})
        problems += [why_no_pairs(band)] if channels and not used else []
        problems += _band_problems(volcano, band, days)
        problems += _channel_problems(volcano, band, used, survey, metadata)
    problems += metadata.errors + metadata.notes
    return VolcanoCheck(dict(sorted(survey.channels.items())), days, pairs, list(dict.fromkeys(problems)), survey.notes)


def _selector_problems(volcano: Volcano, survey: ArchiveSurvey) -> Iterator[str]:
    others = sorted(survey.other_channels)
    hint = f"; the archive also holds {', '.join(others[:6])}{', ...' * (len(others) > 6)}" if others else ""
    yield from (problem + hint for problem in holdings.idle_selectors(volcano, survey.channels))


def _band_problems(volcano: Volcano, band: Band, days: range) -> Iterator[str]:
    if (coda_s := volcano.usable_coda_s(band)) != band.coda_s:
        yield f'band "{band.name}": coda_s is used to {coda_s[1]:.4g} s only, to stretch within noise.max_lag_s'
    if isinstance(band.reference, tuple) and days:
        first, last = map(times.from_date, band.reference)
        if last < days[0] or (volcano.end and first > days[-1]):
            yield f'band "{band.name}": the reference, {band.reference[0]} to {band.reference[1]}, is outside the data'


def _channel_problems(
    volcano: Volcano, band: Band, used: list[str], survey: ArchiveSurvey, metadata: Metadata
) -> Iterator[str]:
    all_days = sorted({day for channel in survey.channels.values() for day in channel.days})
    recorded = {day: {name for name, channel in survey.channels.items() if day in channel.days} for day in all_days}
    for channel in used:
        affected: dict[str, list[int]] = {}
        for day in all_days:
            recipe = make_recipe(
                channel, day, recorded[day], metadata.epochs, remove_response=volcano.noise.remove_response
            )
            for problem in (problem for problem in recipe.problems if problem.status != statuses.NO_DATA):
                affected.setdefault(problem.reason, []).append(day)
            for source in recipe.channels:
                if (rate_hz := survey.channels[source].rate_hz) / 2 <= band.frequency_hz[1]:
                    reason = f'{source} is sampled at {rate_hz:g} Hz, too slowly for band "{band.name}"'
                    affected.setdefault(reason, []).append(day)
        for reason, days in affected.items():
            yield f"{reason} ({times.iso_day(days[0])} to {times.iso_day(days[-1])})"
