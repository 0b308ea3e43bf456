"""What a run would find, without running and without a database."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from codawatch import statuses, times
from codawatch.config import Band, Settings, Volcano
from codawatch.config.channels import split_pair
from codawatch.earthquakes.sources import for_events
from codawatch.errors import CodawatchError, UnreadableFileError
from codawatch.formats.catalogs import read_named_catalog
from codawatch.formats.curves import read_reference
from codawatch.formats.models import full_model, read_layers
from codawatch.products.dvv.measuring.references import reference_problems
from codawatch.products.dvv.pairing import band_pairs, selection_problems, why_no_pairs
from codawatch.products.structure.fitting import given_starts
from codawatch.products.tensors.greens.computing import grt_program
from codawatch.products.tensors.listing import for_tensors
from codawatch.science.geography import distance_km
from codawatch.science.structure.forward import require_solver
from codawatch.sources.survey import ArchiveSurvey, ChannelSurvey, survey_archives
from codawatch.waveforms import holdings
from codawatch.waveforms.indexing import wanted_files
from codawatch.waveforms.metadata import Metadata
from codawatch.waveforms.orientation import make_recipe
from codawatch.waveforms.stations import volcano_metadata


@dataclass(frozen=True)
class VolcanoCheck:
    channels: dict[str, ChannelSurvey]
    days: range  # that the series would span
    pairs: dict[str, list[str]]  # by band
    problems: list[str]
    skipped_files: list[str]
    unreachable: list[str]  # why the servers cannot give what the settings name
    server_notes: list[str] = field(default_factory=list)  # what else they said


def check_volcano(settings: Settings, volcano: Volcano, *, online: bool = False) -> VolcanoCheck:
    """Survey the volcano's files and settings. With `online`, ask its servers too."""
    wanted = wanted_files(volcano)
    is_remote = any(source.is_remote for source in volcano.sources)
    roots = [root for root in settings.archives_of(volcano) if root.exists()]
    survey = survey_archives(roots, wanted, passing_over=settings.data_dir)
    problems = list(_selector_problems(volcano, survey)) if volcano.archives and not is_remote else []
    failures: list[str] = []
    notes: list[str] = []
    if online:
        from codawatch.waveforms.online_checks import check_online  # the clients are slow to import

        answers = check_online(settings, volcano)
        metadata = answers.metadata
        failures = answers.failures
        notes = answers.notes
    else:
        metadata = volcano_metadata(settings, volcano, cached=False)
    found = {day for channel in survey.channels.values() for day in channel.days}
    first = wanted.first_day or min(found, default=0)
    last = wanted.last_day or max(found, default=-1)
    days = range(first, min(last, times.now()) + 1, times.DAY_S) if first else range(0)
    channels = {*survey.channels, *(holdings.named_channels(volcano) if volcano.has_waveforms else ())}
    if is_remote:
        channels.update(metadata.epochs)
        if online and metadata.epochs:
            problems += [
                text.replace("no data", "no metadata") for text in holdings.idle_selectors(volcano, metadata.epochs)
            ]
        if volcano.noise.remove_response and not (volcano.inventory or volcano.fdsn_sources):
            problems.append("remove_response needs an inventory, or an FDSN source to ask for one")
    pairs = {band.name: band_pairs(band, channels, metadata.epochs) for band in volcano.bands}
    problems += reference_problems(volcano)
    for band in volcano.bands:
        used = sorted({channel for pair in pairs[band.name] for channel in split_pair(pair)})
        problems += [why_no_pairs(band)] if channels and not used else []
        problems += selection_problems(band, channels, pairs[band.name], metadata.epochs)
        problems += _band_problems(volcano, band, days)
        problems += _channel_problems(volcano, band, used, survey, metadata)
    problems += _image_problems(settings, volcano)
    problems += _structure_problems(volcano, metadata)
    problems += _tensor_problems(settings, volcano)
    problems += metadata.errors + metadata.notes
    return VolcanoCheck(
        channels=dict(sorted(survey.channels.items())),
        days=days,
        pairs=pairs,
        problems=list(dict.fromkeys(problems)),
        skipped_files=survey.notes,
        unreachable=failures,
        server_notes=notes,
    )


def _image_problems(settings: Settings, volcano: Volcano) -> Iterator[str]:
    if not volcano.uses_events:
        return
    try:
        for image in volcano.images:
            full_model(image.model if isinstance(image.model, Path) else None, image.model_top_m)
        for path in filter(None, (one.path for one in volcano.events.catalogs)):
            yield from read_named_catalog(path)[1][:10]
    except UnreadableFileError as error:
        yield str(error)
    channels = volcano_metadata(settings, for_events(volcano), cached=False).epochs
    users = [f'image "{image.name}"' for image in volcano.images if image.wavefields != ("Z",)]
    users += ["joint"] if volcano.joint and {"receiver", "hv"} & set(volcano.joint.data) else []
    if channels and not any(name[-1] in "NE12" for name in channels):
        yield from (f"{user} needs horizontal channels; list them in events.channels" for user in users)


def _structure_problems(volcano: Volcano, metadata: Metadata) -> Iterator[str]:
    structure = volcano.structure
    try:
        for choice in (volcano.model, volcano.joint and volcano.joint.reference):
            if isinstance(choice, Path):
                read_layers(choice)
        if volcano.joint:
            require_solver()
        if structure and structure.reference:
            read_reference(structure.reference)
        if structure and structure.inversion.enabled:
            given_starts(structure.inversion)
            require_solver()
    except CodawatchError as error:
        yield str(error)
    if structure is None:
        return
    band = volcano.structure_band
    lag_s = volcano.noise.max_lag_s
    if not (volcano.inventory or volcano.fdsn_sources):
        yield "structure needs the stations' coordinates: give an inventory, or an FDSN source"
    if outside := [
        one for one in structure.periods_s or () if not band.frequency_hz[0] <= 1 / one <= band.frequency_hz[1]
    ]:
        yield f'structure: band "{band.name}" does not hold {len(outside)} of periods_s, such as {outside[0]:g} s'
    places = {(one.latitude, one.longitude) for found in metadata.epochs.values() for one in found}
    widest_km = max((distance_km(*one, *other) for one in places for other in places), default=0)
    if (needed_s := 1.2 * widest_km / 2.5 + 8 / band.frequency_hz[0]) > lag_s:
        yield f"structure: stations {widest_km:.3g} km apart need noise.max_lag_s = {needed_s:.0f} or more"


def _tensor_problems(settings: Settings, volcano: Volcano) -> Iterator[str]:
    if (tensors := volcano.tensors) is None:
        return
    try:
        for choice in (tensors.model, tensors.compare_model):
            if isinstance(choice, Path):
                read_layers(choice)
        for path in filter(None, (one.path for one in tensors.catalogs or volcano.events.catalogs)):
            yield from read_named_catalog(path)[1][:10]
        grt_program()
    except CodawatchError as error:
        yield str(error)
    channels = volcano_metadata(settings, for_tensors(volcano), cached=False).epochs
    if channels and not any(name[-1] in "NE12" for name in channels):
        yield "tensors are poorly constrained by vertical channels alone; list others in tensors.channels"


def _selector_problems(volcano: Volcano, survey: ArchiveSurvey) -> Iterator[str]:
    others = sorted(survey.other_channels)
    hint = f"; the archive also holds {', '.join(others[:6])}{', ...' * (len(others) > 6)}" if others else ""
    yield from (problem + hint for problem in holdings.idle_selectors(volcano, survey.channels))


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
