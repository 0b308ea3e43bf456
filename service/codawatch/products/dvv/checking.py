"""What `check` says of a volcano's bands."""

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
from codawatch.waveforms.orientation import make_recipe


def check_bands(inspection: Inspection) -> Findings:
    """List each band's pairs, and what would keep them from giving dv/v."""
    volcano = inspection.volcano
    channels = inspection.channels
    epochs = inspection.metadata.epochs
    problems = list(reference_problems(volcano))
    listings = []
    for band in volcano.bands:
        pairs = band_pairs(band, channels, epochs)
        used = sorted({channel for pair in pairs for channel in split_pair(pair)})
        if channels and not used:
            problems.append(why_no_pairs(band))
        problems += selection_problems(band, channels, pairs, epochs)
        problems += _band_problems(volcano, band, inspection.days)
        problems += _channel_problems(volcano, band, used, inspection.survey, inspection.metadata)
        noun = "pair" if len(pairs) == 1 else "pairs"
        listings.append(Listing(f'band "{band.name}", {len(pairs)} {noun}', pairs))
    return Findings(problems, listings)


def _band_problems(volcano: Volcano, band: Band, days: range) -> Iterator[str]:
    if (coda_s := volcano.usable_coda_s(band)) != band.coda_s:
        yield f'band "{band.name}": coda_s is used to {coda_s[1]:.4g} s only, to stretch within noise.max_lag_s'
    if isinstance(band.reference, tuple) and days and not volcano.start:
        last = times.from_date(band.reference[1])
        if last < days[0]:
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
