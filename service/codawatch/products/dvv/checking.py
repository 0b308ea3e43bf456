"""What `check` says of a volcano's bands."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from codawatch import statuses, times
from codawatch.config import Band, Volcano
from codawatch.config.channels import split_pair, station_of
from codawatch.config.products.noise import FITTED
from codawatch.presenting.sections import Listing
from codawatch.products.contributions import Findings, Inspection
from codawatch.products.dvv.correlating.surveying import newest_sites
from codawatch.products.dvv.measuring.coda_fitting import pair_distance_km, why_no_room
from codawatch.products.dvv.measuring.references import reference_problems
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.pairing import band_pairs, pairing_notes, pairless_problems, selection_problems
from codawatch.products.dvv.preset_advice import preset_notes
from codawatch.science.coda.window import direct_waves_end_s
from codawatch.sources.survey import ArchiveSurvey
from codawatch.waveforms.metadata import Metadata
from codawatch.waveforms.orientation import Recipe, make_recipe
from codawatch.wording import listed

_MOST_PAIRS_SHOWN = 10


def check_bands(inspection: Inspection) -> Findings:
    """List each band's pairs, and what would keep them from giving dv/v."""
    volcano = inspection.volcano
    channels = inspection.channels
    epochs = inspection.metadata.epochs
    problems = list(reference_problems(volcano))
    listings = []
    notes = preset_notes(volcano, channels)
    pairless = []
    sites = newest_sites(inspection.metadata)
    for band in volcano.bands:
        pairs = band_pairs(band, channels, epochs)
        paired_channels = sorted({channel for pair in pairs for channel in split_pair(pair)})
        if channels and not paired_channels:
            pairless.append(band)
        notes += pairing_notes(band, channels, pairs)
        problems += selection_problems(band, channels, pairs, epochs)
        problems += _band_problems(volcano, band, inspection.days)
        problems += _coda_problems(DvvMethod.of(volcano, band), band, pairs, sites)
        problems += _channel_problems(volcano, band, paired_channels, inspection.survey, inspection.metadata)
        noun = "pair" if len(pairs) == 1 else "pairs"
        listings.append(Listing(f'band "{band.name}", {len(pairs)} {noun}', pairs))
    problems += pairless_problems(volcano, pairless)
    if not volcano.has_waveforms:
        notes.append("Its pairs are those that `codawatch import correlations` brings.")
    return Findings(problems, listings, notes)


def _band_problems(volcano: Volcano, band: Band, days: range) -> Iterator[str]:
    usable_coda_s = volcano.usable_coda_s(band)
    if band.coda_s not in (FITTED, usable_coda_s):
        _, end_s = usable_coda_s
        yield f'band "{band.name}": coda_s is used to {end_s:.4g} s only, to stretch within noise.max_lag_s'
    if isinstance(band.reference, tuple) and days and not volcano.start:
        first, last = band.reference
        if times.from_date(last) < days.start:
            yield f'band "{band.name}": the reference, {first} to {last}, is outside the data'


def _coda_problems(
    method: DvvMethod, band: Band, pairs: list[str], sites: Mapping[str, Sequence[float]]
) -> Iterator[str]:
    """Yield a warning if a fixed coda holds some pairs' direct waves, or if those leave a fitted one no room."""
    distances_km: dict[str, float] = {}  # by the two stations
    for pair in pairs:
        if distance_km := pair_distance_km(pair, sites):
            distances_km["-".join(map(station_of, split_pair(pair)))] = distance_km
    farthest_first = sorted(distances_km, key=lambda stations: -distances_km[stations])
    if method.fits_coda:
        if cramped := [stations for stations in farthest_first if why_no_room(method, distances_km[stations])]:
            reason = why_no_room(method, distances_km[cramped[0]])
            yield f'band "{band.name}" cannot measure {listed(cramped, _MOST_PAIRS_SHOWN)}: {reason}'
        return
    start_s, end_s = method.coda_s
    ends_s = {stations: direct_waves_end_s(distances_km[stations]) for stations in farthest_first}
    if held := [f"{stations} (until {ends_s[stations]:.1f} s)" for stations in ends_s if ends_s[stations] > start_s]:
        yield (
            f'band "{band.name}": coda_s = [{start_s:g}, {end_s:.4g}] starts before the end of the direct waves of '
            f"{listed(held, _MOST_PAIRS_SHOWN)}, which move with the noise sources; "
            'start it later, or set coda_s = "fitted"'
        )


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
