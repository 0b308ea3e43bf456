"""What a run would find, without running and without a database."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from codawatch import times
from codawatch.config import Settings, Volcano
from codawatch.presenting.sections import Listing
from codawatch.products import PRODUCTS
from codawatch.products.contributions import Inspection
from codawatch.sources.archive import Wanted
from codawatch.sources.survey import ArchiveSurvey, ChannelSurvey, survey_archives
from codawatch.waveforms import holdings
from codawatch.waveforms.indexing import wanted_files
from codawatch.waveforms.stations import volcano_metadata

_OTHERS_SHOWN = 6


@dataclass(frozen=True)
class VolcanoCheck:
    """What `check` reports of one volcano."""

    channels: dict[str, ChannelSurvey]
    days: range  # that the series would span
    listings: list[Listing]  # what the products would work on
    notes: list[str]  # what else they have to say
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
    days = _span_of(survey, wanted)
    channels = set(survey.channels)
    if volcano.has_waveforms:
        channels |= holdings.named_channels(volcano)
    if is_remote:
        channels.update(metadata.epochs)
        if online and metadata.epochs:
            problems += [
                text.replace("no data", "no metadata") for text in holdings.idle_selectors(volcano, metadata.epochs)
            ]
        if volcano.noise.remove_response and not (volcano.inventory or volcano.fdsn_sources):
            problems.append("remove_response needs an inventory, or an FDSN source to ask for one")
    inspection = Inspection(settings, volcano, survey, metadata, channels, days)
    listings: list[Listing] = []
    product_notes: list[str] = []
    for product in PRODUCTS:
        if findings := product.check(inspection):
            problems += findings.problems
            listings += findings.listings
            product_notes += findings.notes
    problems += metadata.errors + metadata.notes
    return VolcanoCheck(
        channels=dict(sorted(survey.channels.items())),
        days=days,
        listings=listings,
        notes=product_notes,
        problems=list(dict.fromkeys(problems)),
        skipped_files=survey.notes,
        unreachable=failures,
        server_notes=notes,
    )


def _span_of(survey: ArchiveSurvey, wanted: Wanted) -> range:
    """The days that the series would span: those of the settings, or else those of the data."""
    data_days = {day for channel in survey.channels.values() for day in channel.days}
    first = wanted.first_day or min(data_days, default=0)
    last = wanted.last_day or max(data_days, default=-1)
    return range(first, min(last, times.now()) + 1, times.DAY_S) if first else range(0)


def _selector_problems(volcano: Volcano, survey: ArchiveSurvey) -> Iterator[str]:
    others = sorted(survey.other_channels)
    if len(others) > _OTHERS_SHOWN:
        others = [*others[:_OTHERS_SHOWN], "..."]
    hint = f"; the archive also holds {', '.join(others)}" if others else ""
    for problem in holdings.idle_selectors(volcano, survey.channels):
        yield problem + hint
