"""Which days of correlations are due: those whose inputs differ from the ones last used."""

from collections import defaultdict
from dataclasses import asdict, dataclass, field, replace

from codawatch import times
from codawatch.config import Band, Volcano
from codawatch.config.channels import split_pair, station_of
from codawatch.digests import digest
from codawatch.errors import CodawatchError
from codawatch.files import shown
from codawatch.planning.jobs import CORRELATE, FETCH, Context, Plan
from codawatch.planning.unchanged_days import BLOCK_S, UnchangedDays
from codawatch.products.dvv.correlating.correlation_job import ChannelInput, CorrelateDay, SetWork
from codawatch.products.dvv.correlating.imported import ImportHoldings, load_import_holdings
from codawatch.products.dvv.measuring.references import reference_problems
from codawatch.products.dvv.methods import CorrelationMethod, DvvMethod
from codawatch.products.dvv.pairing import asks_for, band_pairs, is_within_reach, selection_problems, why_no_pairs
from codawatch.products.dvv.queries import correlations, dvv_series, marks
from codawatch.products.dvv.queries.imports import EVERY_BAND, ImportKey
from codawatch.products.dvv.unclaimed import unclaimed_bands, unclaimed_volcanoes
from codawatch.sentences import Sentence, free_text, say, texts
from codawatch.store import jobs, pending_days
from codawatch.store.marks import Marks
from codawatch.waveforms import holdings as held
from codawatch.waveforms.metadata import Metadata
from codawatch.waveforms.orientation import make_recipe
from codawatch.waveforms.queries import archive_index, surveys
from codawatch.waveforms.queries.marks import of_files
from codawatch.waveforms.stations import volcano_metadata


@dataclass
class _Set:
    """Bands that differ only in how dv/v is measured share one set of correlations."""

    id: int
    method: CorrelationMethod
    series_ids: dict[str, int] = field(default_factory=dict)
    imported: dict[int, dict[str, tuple[ImportKey, str]]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def channels(self) -> list[str]:
        return sorted({channel for pair in self.series_ids for channel in split_pair(pair)})


def plan_correlations(context: Context, volcano: Volcano) -> Plan:
    plan = Plan()
    metadata = volcano_metadata(context.settings, volcano)
    unchanged = UnchangedDays(context, volcano, CORRELATE, lambda: _inputs(context, volcano, metadata))
    context = replace(context, since=unchanged.since)
    holdings = held.load_holdings(context.store, context.settings, volcano, context.now, context.since)
    imports = load_import_holdings(context.store, volcano, context.now, context.since)
    plan.outcome.errors += metadata.errors
    if metadata.errors and not (metadata.epochs and holdings.recorded_channels <= metadata.epochs.keys()):
        return plan  # going on would mark good channels as having no response
    emptied = [say("archive_emptied", folder=shown(root)) for root in holdings.emptied]
    if emptied and context.redo:
        raise CodawatchError(f"{emptied[0]['text']} --redo would only discard results")
    problems = list(held.idle_selector_problems(volcano, holdings.recorded_channels | imports.channels))
    if volcano.fdsn_sources and (not volcano.bands or _is_still_fetching(context, volcano)):
        problems = []  # "no data" is not known yet
    for name, recorded in holdings.recorded.get(today := times.day_of(context.now), {}).items():
        if any(today + start > context.now + 600 for start, _ in recorded.held):
            problems.append(say("channel_ahead_of_now", channel=name))
    problems += [*emptied, *map(free_text, reference_problems(volcano))]
    if holdings.future_day is not None:
        problems.append(say("data_in_future", day=times.iso_day(holdings.future_day)))
    channels = holdings.recorded_channels | (held.named_channels(volcano) if volcano.has_waveforms else set())
    sets: dict[CorrelationMethod, _Set] = {}
    for band in filter(context.covers, volcano.bands):
        imported = {
            (pair, name)
            for pair, name in imports.pairs
            if _takes_import(band, pair, name) and is_within_reach(band, pair, metadata.epochs)
        }
        pairs = {*band_pairs(band, channels, metadata.epochs), *(pair for pair, _ in imported)}
        if not pairs and (channels or imports.pairs):
            problems.append(free_text(why_no_pairs(band)))
        problems += map(free_text, selection_problems(band, channels | imports.channels, pairs, metadata.epochs))
        shared = _register(context, volcano, band, pairs, sets)
        for key in sorted(imports.checksums, key=lambda key: key.band):  # those for this band alone win
            if (key.pair, key.band) in imported:
                shared.imported[key.day][key.pair] = key, imports.checksums[key]
    if not context.is_quick:
        likely_renames, others = _unclaimed(context, volcano)
        problems += likely_renames
        problems += map(free_text, metadata.notes)
        plan.outcome.warnings += others
        plan.outcome.warnings += _save_survey(context, volcano, holdings, imports, metadata, problems)
    else:
        _extend_survey(context, volcano, holdings, imports)
    due = _due_days(context, volcano, holdings, imports, metadata, list(sets.values()))
    unchanged.settle(job.day for job in due)
    plan.jobs += due
    # After a backfill, so that the next day's pass finds the ledger written.
    plan.wants_another_look = not context.redo and len(due) > 2 * BLOCK_S // times.DAY_S
    return plan


def _is_still_fetching(context: Context, volcano: Volcano) -> bool:
    names = [volcano.name]
    return bool(
        pending_days.days_under_way(context.store, names, FETCH) or jobs.paused_days(context.store, names, FETCH)
    )


def _inputs(context: Context, volcano: Volcano, metadata: Metadata) -> tuple[object, list[Marks]]:
    store = context.store
    roots = context.settings.archives_of(volcano)
    imported = marks.of_imports(store, volcano.name)
    channels = archive_index.channel_days(store, roots, *held.day_bounds(volcano, context.now))
    shared = metadata.fingerprint, sorted(channels), sorted({row[1:3] for row in imported}), list(map(str, roots))
    losses = [(loss.day, loss.channel, loss.is_cut) for loss in archive_index.losses(store, roots)]
    return shared, [of_files(store, roots), imported, marks.of_correlations(store, volcano.name), losses]


def _unclaimed(context: Context, volcano: Volcano) -> tuple[list[Sentence], list[str]]:
    """Results that seem to be this volcano's under an old name, and those that may have been left on purpose."""
    volcanoes = list(unclaimed_volcanoes(context.store, context.settings))
    if volcano.name != context.settings.volcanoes[0].name:  # the first speaks for those that are nobody's
        volcanoes = [found for found in volcanoes if found.successor]
    unclaimed = [*volcanoes, *unclaimed_bands(context.store, volcano)]
    likely_renames = [found.said for found in unclaimed if found.successor == volcano.name]
    return likely_renames, [found.sentence for found in unclaimed if found.successor is None]


def _takes_import(band: Band, pair: str, meant_for: str) -> bool:
    return band.interval_s == times.DAY_S and meant_for in (EVERY_BAND, band.name) and asks_for(band, pair)


def _save_survey(
    context: Context,
    volcano: Volcano,
    holdings: held.Holdings,
    imports: ImportHoldings,
    metadata: Metadata,
    problems: list[Sentence],
) -> list[str]:
    """Returns the warnings."""
    days = holdings.days(volcano.noise.window_s * volcano.noise.min_window_coverage, imports.days)
    if context.since and (old := surveys.load_survey(context.store, volcano.name)):
        days += [day for day in (old.first_day, old.last_day) if day is not None and day < context.since]
    first_day = min(days, default=None)
    last_day = max(days, default=None)
    found = sorted(holdings.recorded_channels | imports.channels)
    epochs = sorted((epoch for known in metadata.epochs.values() for epoch in known), key=lambda epoch: epoch.start)
    sites = {station_of(one.channel): [one.latitude, one.longitude, one.elevation_m] for one in epochs}
    survey = surveys.Survey(volcano.name, context.now, first_day, last_day, found, texts(problems), sites, problems)
    surveys.save_survey(context.store, survey)
    if (
        volcano.bands
        and volcano.end is None
        and last_day is not None
        and last_day < times.day_of(context.now) - times.DAY_S
    ):
        return [*texts(problems), f"the newest data is of {times.iso_day(last_day)}"]
    return texts(problems)


def _extend_survey(context: Context, volcano: Volcano, holdings: held.Holdings, imports: ImportHoldings) -> None:
    """An archive's series end with its last day, so a new day must not wait for the next full survey."""
    survey = surveys.load_survey(context.store, volcano.name)
    days = holdings.days(volcano.noise.window_s * volcano.noise.min_window_coverage, imports.days)
    if survey and survey.last_day is not None and days and days[-1] > survey.last_day:
        surveys.save_survey(context.store, survey._replace(last_day=days[-1]))


def _register(
    context: Context, volcano: Volcano, band: Band, pairs: set[str], sets: dict[CorrelationMethod, _Set]
) -> _Set:
    """Make the band's sets and series in the store."""
    method = DvvMethod.of(volcano, band)
    correlation = method.correlation
    set_id, known = correlations.ensure_set(context.store, volcano.name, correlation.hash, asdict(correlation), pairs)
    series_ids = {pair: known[pair] for pair in sorted(pairs)}
    wanted = dvv_series.DvvSet(0, volcano.name, band.name, method.hash, asdict(method), set_id, context.now)
    dvv_series.ensure_set(context.store, wanted, series_ids)
    shared = sets.setdefault(correlation, _Set(set_id, correlation))
    shared.series_ids.update(series_ids)
    return shared


def _due_days(
    context: Context,
    volcano: Volcano,
    holdings: held.Holdings,
    imports: ImportHoldings,
    metadata: Metadata,
    sets: list[_Set],
) -> list[CorrelateDay]:
    sets = [one for one in sets if one.series_ids]
    done = {one.id: correlations.day_digests(context.store, one.id, context.since) for one in sets}
    layout = {one.id: (digest(sorted(one.series_ids)), one.channels) for one in sets}
    channels = sorted({channel for _, used in layout.values() for channel in used})
    first_day, last_day = held.day_bounds(volcano, context.now)
    days = {*holdings.recorded, *holdings.cuts, *imports.days}
    days |= {day for known in done.values() for day in known if day in context.redo and first_day <= day <= last_day}
    jobs = []
    for day in sorted(days, reverse=True):  # the newest data matters most
        recorded = holdings.recorded.get(day, {})
        redo = day in context.redo
        cuts = holdings.cuts.get(day, {})
        inputs = {}
        for channel in channels:
            recipe = make_recipe(channel, day, recorded, metadata.epochs, remove_response=volcano.noise.remove_response)
            inputs[channel] = ChannelInput.of(channel, recipe, recorded, cuts)
        due = []
        for one in sets:
            pairs_digest, used = layout[one.id]
            imported = one.imported.get(day, {})
            state = digest(pairs_digest, [inputs[channel].fingerprint for channel in used], sorted(imported.values()))
            if redo or done[one.id].get(day) != state:
                due.append(SetWork(one.id, one.method, one.series_ids, imported, state))
        if due:
            is_new = not all(done[work.set_id].get(day) for work in due)
            jobs.append(CorrelateDay(volcano.name, day, recorded, inputs, due, redo, is_new, cuts))
    return jobs
