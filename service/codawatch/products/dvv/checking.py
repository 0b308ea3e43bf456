"""What `check` says of a volcano's bands."""

from collections import defaultdict
from collections.abc import Iterator

from codawatch import statuses, times
from codawatch.config import Band, Volcano
from codawatch.config.channels import split_pair
from codawatch.presenting.sections import Listing
from codawatch.products.contributions import Findings, Inspection
from codawatch.products.dvv.measuring.references import reference_problems
from codawatch.products.dvv.pairing import band_pairs, selection_problems, why_no_pairs
from codawatch.sources.survey import ArchiveSurvey
from codawatch.waveforms.metadata import Metadata
from codawatch.waveforms.orientation import Recipe, make_recipe


def check_bands(inspection: Inspection) -> Findings:
    """List each band's pairs, and what would keep them from giving dv/v."""
    volcano = inspection.volcano
    channels = inspection.channels
    epochs = inspection.metadata.epochs
    problems = list(reference_problems(volcano))
    listings = []
    for band in volcano.bands:
        pairs = band_pairs(band, channels, epochs)
        paired_channels = sorted({channel for pair in pairs for channel in split_pair(pair)})
        if channels and not paired_channels:
            problems.append(why_no_pairs(band))
        problems += selection_problems(band, channels, pairs, epochs)
        problems += _band_problems(volcano, band, inspection.days)
        problems += _channel_problems(volcano, band, paired_channels, inspection.survey, inspection.metadata)
        noun = "pair" if len(pairs) == 1 else "pairs"
        listings.append(Listing(f'band "{band.name}", {len(pairs)} {noun}', pairs))
    notes = [] if volcano.has_waveforms else ["Its pairs are those that `codawatch import correlations` brings."]
    return Findings(problems, listings, notes)


def _band_problems(volcano: Volcano, band: Band, days: range) -> Iterator[str]:
    usable_coda_s = volcano.usable_coda_s(band)
    if usable_coda_s != band.coda_s:
        _, end_s = usable_coda_s
        yield f'band "{band.name}": coda_s is used to {end_s:.4g} s only, to stretch within noise.max_lag_s'
    if isinstance(band.reference, tuple) and days and not volcano.start:
        first, last = band.reference
        if times.from_date(last) < days.start:
            yield f'band "{band.name}": the reference, {first} to {last}, is outside the data'


def _channel_problems(
    volcano: Volcano, band: Band, channels: list[str], survey: ArchiveSurvey, metadata: Metadata
) -> Iterator[str]:
    """Yield each reason why a channel cannot be used in the band, with the first and last day that it affects."""
    recorded_by_day: dict[int, set[str]] = defaultdict(set)
    for name, surveyed in survey.channels.items():
        for day in surveyed.days:
            recorded_by_day[day].add(name)
    remove_response = volcano.noise.remove_response
    for channel in channels:
        days_by_reason: dict[str, list[int]] = defaultdict(list)
        for day in sorted(recorded_by_day):
            recipe = make_recipe(channel, day, recorded_by_day[day], metadata.epochs, remove_response=remove_response)
            for reason in _why_unusable(recipe, band, survey):
                days_by_reason[reason].append(day)
        for reason, days in days_by_reason.items():
            yield f"{reason} ({times.iso_day(days[0])} to {times.iso_day(days[-1])})"


def _why_unusable(recipe: Recipe, band: Band, survey: ArchiveSurvey) -> Iterator[str]:
    for problem in recipe.problems:
        if problem.status != statuses.NO_DATA:
            yield problem.reason
    _, high_hz = band.frequency_hz
    for source in recipe.channels:
        rate_hz = survey.channels[source].rate_hz
        if rate_hz / 2 <= high_hz:
            yield f'{source} is sampled at {rate_hz:g} Hz, too slowly for band "{band.name}"'
