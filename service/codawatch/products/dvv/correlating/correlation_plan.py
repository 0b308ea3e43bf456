"""
Which days of correlations are due: those whose inputs differ from the ones last used.

Planning finds each band's pairs and makes their series in the store, surveys the volcano's data (`surveying`), and
then compares each day's fingerprints (`day_inputs`) with the stored ones.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property

from codawatch import times
from codawatch.config import Band, Volcano
from codawatch.digests import digest
from codawatch.errors import CodawatchError
from codawatch.planning.jobs import CORRELATE, Context, Plan
from codawatch.planning.unchanged_days import BLOCK_S, UnchangedDays
from codawatch.products.dvv.correlating import surveying
from codawatch.products.dvv.correlating.components import channel_of, components_of, partner_of
from codawatch.products.dvv.correlating.correlation_job import CorrelateDay
from codawatch.products.dvv.correlating.day_inputs import ChannelInput, ChosenImport, DayInputs, SetWork
from codawatch.products.dvv.correlating.imported import load_import_holdings, takes_import
from codawatch.products.dvv.correlating.surveying import VolcanoData
from codawatch.products.dvv.methods import CorrelationMethod, DvvMethod, stored_form
from codawatch.products.dvv.pairing import band_pairs, is_within_reach, pairless_problems, selection_problems
from codawatch.products.dvv.queries import correlations, dvv_series, marks
from codawatch.products.dvv.queries.dvv_series import DvvSet
from codawatch.products.dvv.queries.imports import ImportedPair
from codawatch.sentences import Sentence, free_text
from codawatch.store.marks import Marks
from codawatch.waveforms import holdings
from codawatch.waveforms.metadata import Metadata
from codawatch.waveforms.orientation import Recipe, make_recipe
from codawatch.waveforms.paths import make_path_recipe
from codawatch.waveforms.queries import archive_index
from codawatch.waveforms.queries.marks import of_files
from codawatch.waveforms.stations import volcano_metadata

_BACKFILL_DAYS = 2 * BLOCK_S // times.DAY_S  # more due days than this make a backfill


@dataclass
class _Set:
    """Bands that differ only in how dv/v is measured share one set of correlations."""

    id: int
    method: CorrelationMethod
    rotated: set[str]  # the R and T channels that are made from horizontals
    series_ids: dict[str, int] = field(default_factory=dict)  # by pair
    imports: dict[int, dict[str, ChosenImport]] = field(default_factory=lambda: defaultdict(dict))  # by day and pair

    @cached_property
    def channels(self) -> list[str]:
        """The components of its pairs, sorted. It is remembered, so ask only once all bands have been added."""
        return sorted({channel for pair in self.series_ids for channel in components_of(pair, self.rotated)})

    def work_on(self, inputs: DayInputs) -> SetWork:
        """Return its share of a day, with the digest that is stored once that is done."""
        imports = self.imports.get(inputs.day, {})
        fingerprints = [inputs.channels[channel].fingerprint.text for channel in self.channels]
        input_digest = digest(self._pairs_digest, fingerprints, sorted(imports.values()))
        return SetWork(self.id, self.method, self.series_ids, imports, input_digest)

    @cached_property
    def _pairs_digest(self) -> str:
        return digest(sorted(self.series_ids))


def plan_correlations(context: Context, volcano: Volcano) -> Plan:
    """Return a job for each of a volcano's days that is out of date, newest first, and store its survey."""
    plan = Plan()
    metadata = volcano_metadata(context.settings, volcano)
    unchanged = UnchangedDays(context, volcano, CORRELATE, lambda: _input_marks(context, volcano, metadata))
    context = replace(context, since=unchanged.since)
    data = VolcanoData(
        waveforms=holdings.load_holdings(context.store, context.settings, volcano, context.now, context.since),
        imports=load_import_holdings(context.store, volcano, context.now, context.since),
        metadata=metadata,
    )
    plan.outcome.errors += metadata.errors
    if metadata.errors and not _has_all_metadata(data):
        return plan  # going on would mark good channels as having no response
    if context.redo and data.emptied_archives:
        raise CodawatchError(f"{data.emptied_archives[0]['text']} --redo would only discard results")

    problems = surveying.data_problems(context, volcano, data)
    sets, band_problems = _register_bands(context, volcano, data)
    if context.is_quick:
        surveying.extend_survey(context, volcano, data)
    else:
        plan.outcome.warnings += surveying.save_survey(context, volcano, data, problems + band_problems)

    due_days = _due_days(context, volcano, data, sets)
    unchanged.settle(job.day for job in due_days)
    plan.jobs += due_days
    # After a backfill, so that the next day's pass finds its days noted as unchanged.
    plan.wants_another_look = not context.redo and len(due_days) > _BACKFILL_DAYS
    return plan


def _input_marks(context: Context, volcano: Volcano, metadata: Metadata) -> tuple[object, list[Marks]]:
    """Return what `UnchangedDays` compares: all that every day depends on, and cheap summaries of each day."""
    store = context.store
    roots = context.settings.archives_of(volcano)
    import_marks = marks.of_imports(store, volcano.name)
    imported_pairs = {(pair, band) for _, pair, band, _ in import_marks}
    channels = archive_index.channel_days(store, roots, *holdings.day_bounds(volcano, context.now))
    of_every_day = (metadata.fingerprint, sorted(channels), sorted(imported_pairs), [str(root) for root in roots])
    losses = [(loss.day, loss.channel, loss.is_cut) for loss in archive_index.losses(store, roots)]
    return of_every_day, [of_files(store, roots), import_marks, marks.of_correlations(store, volcano.name), losses]


def _has_all_metadata(data: VolcanoData) -> bool:
    epochs = data.metadata.epochs
    return bool(epochs) and data.waveforms.recorded_channels <= epochs.keys()


def _register_bands(context: Context, volcano: Volcano, data: VolcanoData) -> tuple[list[_Set], list[Sentence]]:
    """Find each band's pairs, and make their series. Return the sets that have pairs, and the bands' problems."""
    epochs = data.metadata.epochs
    channels = set(data.waveforms.recorded_channels)
    if volcano.has_waveforms:  # a channel that is named in full has its pairs before it has data
        channels |= holdings.named_channels(volcano)
    sets: dict[CorrelationMethod, _Set] = {}
    problems: list[Sentence] = []
    pairless = []
    for band in volcano.bands:
        if not context.covers(band):
            continue
        imported_pairs = _imported_pairs(band, data)
        pairs = set(band_pairs(band, channels, epochs)) | {imported.pair for imported in imported_pairs}
        if not pairs and (channels or data.imports.pairs):
            pairless.append(band)
        problems += map(free_text, selection_problems(band, channels | data.imports.channels, pairs, epochs))

        method = DvvMethod.of(volcano, band)
        set_id, series_ids = _make_series(context, volcano, band, method, pairs)
        shared = sets.setdefault(method.correlation, _Set(set_id, method.correlation, data.rotated))
        shared.series_ids.update(series_ids)
        for key in sorted(data.imports.checksums, key=lambda key: key.band):  # those for this band alone win
            if (key.pair, key.band) in imported_pairs:
                shared.imports[key.day][key.pair] = ChosenImport(key, data.imports.checksums[key])
    problems += map(free_text, pairless_problems(volcano, pairless))
    return [shared for shared in sets.values() if shared.series_ids], problems


def _imported_pairs(band: Band, data: VolcanoData) -> set[ImportedPair]:
    """Return the imported pairs that a band uses."""
    return {
        imported
        for imported in data.imports.pairs
        if takes_import(band, imported.pair, imported.band)
        and is_within_reach(band, imported.pair, data.metadata.epochs)
    }


def _make_series(
    context: Context, volcano: Volcano, band: Band, method: DvvMethod, pairs: set[str]
) -> tuple[int, dict[str, int]]:
    """Make a band's sets and series in the store. Return the ids of its correlation set, and of its pairs in that."""
    correlation = method.correlation
    set_id, all_ids = correlations.ensure_set(
        context.store, volcano.name, correlation.hash, stored_form(correlation), pairs
    )
    series_ids = {pair: all_ids[pair] for pair in sorted(pairs)}
    dvv_set = DvvSet(
        id=0,  # the store gives it
        volcano=volcano.name,
        band=band.name,
        settings_hash=method.hash,
        settings=stored_form(method),
        correlation_set_id=set_id,
        created_at=context.now,
    )
    dvv_series.ensure_set(context.store, dvv_set, series_ids)
    return set_id, series_ids


def _due_days(context: Context, volcano: Volcano, data: VolcanoData, sets: list[_Set]) -> list[CorrelateDay]:
    """Return a job for each day on which some set's inputs differ from the stored ones, or that is to be redone."""
    stored_digests = {shared.id: correlations.day_digests(context.store, shared.id, context.since) for shared in sets}
    channels = sorted({channel for shared in sets for channel in shared.channels})
    days = {*data.waveforms.recorded, *data.waveforms.cuts, *data.imports.days}
    first_day, last_day = holdings.day_bounds(volcano, context.now)
    for digests in stored_digests.values():  # a day that is redone may have no files left
        days.update(day for day in digests if day in context.redo and first_day <= day <= last_day)

    jobs = []
    for day in sorted(days, reverse=True):  # the newest data matters most
        inputs = _day_inputs(volcano, data, day, channels, redo=day in context.redo)
        due = []
        for shared in sets:
            work = shared.work_on(inputs)
            if inputs.redo or work.input_digest != stored_digests[shared.id].get(day):
                due.append(work)
        if due:
            is_new = not all(stored_digests[work.set_id].get(day) for work in due)
            jobs.append(CorrelateDay(inputs, due, is_new))
    return jobs


def _day_inputs(volcano: Volcano, data: VolcanoData, day: int, channels: list[str], *, redo: bool) -> DayInputs:
    recorded = data.waveforms.recorded.get(day, {})
    cuts = data.waveforms.cuts.get(day, {})
    channel_inputs = {}
    for channel in channels:
        channel_inputs[channel] = ChannelInput.of(channel, _recipe(volcano, data, channel, day), recorded, cuts)
    return DayInputs(volcano.name, day, recorded, cuts, channel_inputs, redo, data.rotated)


def _recipe(volcano: Volcano, data: VolcanoData, component: str, day: int) -> Recipe:
    recorded = data.waveforms.recorded.get(day, {})
    epochs = data.metadata.epochs
    remove_response = volcano.noise.remove_response
    if partner := partner_of(component):
        return make_path_recipe(channel_of(component), partner, day, recorded, epochs, remove_response=remove_response)
    return make_recipe(component, day, recorded, epochs, remove_response=remove_response)
