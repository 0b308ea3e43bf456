"""Which days of correlations are due: those whose inputs differ from the ones last used."""

from collections import defaultdict
from dataclasses import asdict, dataclass, field

from codawatch import times
from codawatch.acquire.metadata import Metadata, load_metadata
from codawatch.config import Band, Settings, Volcano
from codawatch.config.channels import split_pair
from codawatch.digests import digest
from codawatch.pipelines import holdings as held
from codawatch.pipelines.correlation_job import ChannelInput, CorrelateDay, SetWork
from codawatch.pipelines.jobs import Context, Plan
from codawatch.pipelines.methods import CorrelationMethod, DvvMethod
from codawatch.pipelines.orientation import make_recipe
from codawatch.pipelines.pairing import asks_for, band_pairs, why_no_pairs
from codawatch.store import correlations, dvv_series, surveys
from codawatch.store.imports import EVERY_BAND, ImportKey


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


def volcano_metadata(settings: Settings, volcano: Volcano, *, cached: bool = True) -> Metadata:
    cache = settings.data_dir / "cache" / "metadata" if cached else None
    return load_metadata(volcano.inventory, volcano.channels, with_responses=volcano.noise.remove_response, cache=cache)


def plan_correlations(context: Context, volcano: Volcano) -> Plan:
    plan = Plan()
    holdings = held.load_holdings(context.store, volcano, context.now)
    metadata = volcano_metadata(context.settings, volcano)
    if metadata.errors:
        # Going on would mark good channels as having no response.
        plan.outcome.errors += metadata.errors
        return plan
    problems = list(held.idle_selectors(volcano, holdings.recorded_channels | holdings.imported_channels))
    if holdings.future_day is not None:
        problems.append(f"data dated {times.iso_day(holdings.future_day)} or later lies in the future, and is not used")
    channels = holdings.recorded_channels | (held.named_channels(volcano) if volcano.archives else set())
    sets: dict[CorrelationMethod, _Set] = {}
    for band in volcano.bands:
        imported = _imports_for(band, holdings)
        pairs = {*band_pairs(band, channels, metadata.epochs), *(key.pair for key in imported)}
        if not pairs and (channels or holdings.imported):
            problems.append(why_no_pairs(band))
        shared = _register(context, volcano, band, pairs, sets)
        for key in imported:
            shared.imported[key.day][key.pair] = key, holdings.imported[key]

    days = holdings.days(volcano.noise.window_s * volcano.noise.min_window_coverage)
    first_day, last_day = (days[0], days[-1]) if days else (None, None)
    problems += metadata.notes
    found = sorted(holdings.recorded_channels | holdings.imported_channels)
    surveys.save_survey(context.store, surveys.Survey(volcano.name, context.now, first_day, last_day, found, problems))
    plan.outcome.warnings += problems
    if volcano.end is None and last_day is not None and last_day < times.day_of(context.now) - times.DAY_S:
        plan.outcome.warnings.append(f"the newest data is of {times.iso_day(last_day)}, so the series end there")
    plan.jobs += _due_days(context, volcano, holdings, metadata, list(sets.values()))
    return plan


def _imports_for(band: Band, holdings: held.Holdings) -> list[ImportKey]:
    """Those for this band alone come last, and so win."""
    if band.interval_s != times.DAY_S:
        return []
    keys = (key for key in holdings.imported if key.band in (EVERY_BAND, band.name) and asks_for(band, key.pair))
    return sorted(keys, key=lambda key: key.band)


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
    context: Context, volcano: Volcano, holdings: held.Holdings, metadata: Metadata, sets: list[_Set]
) -> list[CorrelateDay]:
    sets = [one for one in sets if one.series_ids]
    done = {one.id: correlations.day_digests(context.store, one.id) for one in sets}
    layout = {one.id: (digest(sorted(one.series_ids)), one.channels) for one in sets}
    channels = sorted({channel for _, used in layout.values() for channel in used})
    first_day, last_day = held.day_bounds(volcano, context.now)
    days = {*holdings.recorded, *(key.day for key in holdings.imported)}
    days |= {day for known in done.values() for day in known if day in context.redo and first_day <= day <= last_day}
    jobs = []
    for day in sorted(days, reverse=True):  # the newest data matters most
        recorded, redo = holdings.recorded.get(day, {}), day in context.redo
        inputs = {}
        for channel in channels:
            recipe = make_recipe(channel, day, recorded, metadata.epochs, remove_response=volcano.noise.remove_response)
            inputs[channel] = ChannelInput.of(recipe, recorded, channel)
        due = []
        for one in sets:
            pairs_digest, used = layout[one.id]
            imported = one.imported.get(day, {})
            state = digest(pairs_digest, [inputs[channel].fingerprint for channel in used], sorted(imported.values()))
            if redo or done[one.id].get(day) != state:
                due.append(SetWork(one.id, one.method, one.series_ids, imported, state))
        if due:
            jobs.append(CorrelateDay(volcano.name, day, recorded, inputs, due, redo))
    return jobs
