"""Measure the dispersion of every pair from its stored correlations, and the array's mean."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.channels import split_pair, station_of
from codawatch.config.products.structure import Structure
from codawatch.digests import digest
from codawatch.formats.curves import read_reference
from codawatch.planning.jobs import CORRELATE, FETCH, Context, Outcome, Plan, Ticket
from codawatch.planning.versions import is_time_for, ticket_of, wanted_version
from codawatch.products.dvv import CorrelationMethod, DvvMethod, current_series, each_stack
from codawatch.products.structure.documents import DispersionSummary, PathResult, Pick
from codawatch.products.structure.paths import StationPath, array_curve, phase_velocities, round_periods_s
from codawatch.products.structure.stored.parts import dispersion_summary
from codawatch.products.structure.versions import ARRAY, DISPERSION, VERSIONS
from codawatch.science.arrays import Floats
from codawatch.science.geography import geodesic_km
from codawatch.science.noise.stacking import weighted_stack
from codawatch.science.structure.cycles import ReferenceCurve
from codawatch.science.structure.dispersion import one_side
from codawatch.statuses import commonest
from codawatch.store import Store, pending_days
from codawatch.store.requests import requested_at
from codawatch.store.versions import Part, Version
from codawatch.waveforms.queries import surveys

_GROWTH = 1.5  # a young stack is measured again when it has grown by so much, however soon that is
_NEAREST_KM = 0.005


class Site(NamedTuple):
    """Where a station stands."""

    latitude: float
    longitude: float
    elevation_m: float


def plan_dispersion(context: Context, volcano: Volcano) -> Plan:
    """Plan a new version of the curves if one is due or requested, once the days before today are correlated."""
    store = context.store
    settings = volcano.structure
    if context.since or settings is None:
        return Plan()
    band = volcano.structure_band
    survey = surveys.load_survey(store, volcano.name)
    today = times.day_of(context.now)
    all_series = current_series(store, volcano, band)
    if all_series is None or not (survey and survey.first_day and survey.last_day) or survey.first_day >= today:
        return Plan()
    if pending_days.has_backlog(store, volcano.name, [FETCH, CORRELATE], today - times.DAY_S):
        return Plan()

    vertical_series = [series for series in all_series if _is_vertical(series.pair)]
    series_ids = {series.pair: series.correlation_series_id for series in vertical_series}
    stations = _stations_of(series_ids)
    sites = {station: Site(*site) for station, site in (survey.sites or {}).items() if station in stations}
    end = min(survey.last_day + times.DAY_S, today)
    start = max(survey.first_day, end - settings.stack_days * times.DAY_S)

    method = DvvMethod.of(volcano, band).correlation
    reference = read_reference(settings.reference)
    layout = digest(sites, [series.pair for series in vertical_series])
    revisions = [series.latest_correlation_revision for series in vertical_series]
    hashed_settings = _hashed_settings(settings, volcano, method, reference)
    job = MeasureDispersion(
        version=wanted_version(context, volcano, DISPERSION, hashed_settings, (layout, revisions, end)),
        settings=settings,
        method=method,
        series_ids=series_ids,
        sites=sites,
        layout=layout,
        days=range(start, end, times.DAY_S),
        reference=reference,
        asked_at=requested_at(store, volcano.name, DISPERSION),
    )
    return Plan([job]) if _is_due(context, volcano, job) else Plan()


def _is_vertical(pair: str) -> bool:
    return all(channel.endswith("Z") for channel in split_pair(pair))


def _stations_of(pairs: Iterable[str]) -> set[str]:
    return {station_of(channel) for pair in pairs for channel in split_pair(pair)}


def _hashed_settings(
    settings: Structure, volcano: Volcano, method: CorrelationMethod, reference: ReferenceCurve | None
) -> dict[str, Any]:
    """Return all settings that affect the curves. A reference curve counts by its content, and not by its path."""
    hashed = settings.model_dump(mode="json", exclude={"preset", "every_days", "inversion", "reference"})
    hashed["band"] = volcano.structure_band.name
    hashed["band_hz"] = volcano.structure_band.frequency_hz
    hashed["correlation"] = method.hash
    hashed["reference"] = digest(reference.periods_s.tolist(), reference.phase_km_s.tolist()) if reference else None
    return hashed


def _is_due(context: Context, volcano: Volcano, job: "MeasureDispersion") -> bool:
    """Tell whether the job is to run now. A few more days of data wait for `every_days`; other changes do not."""
    newest = VERSIONS.newest(context.store, volcano.name, product=DISPERSION)
    if newest is None or job.asked_at:
        return True
    if newest.inputs == job.version.inputs:
        return False
    measured = dispersion_summary(newest)
    if newest.settings_hash != job.version.settings_hash or measured["layout"] != job.layout:
        return True
    has_grown = len(job.days) >= _GROWTH * measured["days"]
    return has_grown or is_time_for(context, volcano, newest, job.settings.every_days)


class _MeasuredPair(NamedTuple):
    result: PathResult
    measured_stack: Floats | None = None  # from zero lag, and stacked as the settings say
    linear_stack: Floats | None = None  # at both sides, for the record section

    @property
    def periods_without_phase(self) -> int:
        """How many periods of its curve have no phase velocity."""
        return sum(not pick["phase_km_s"] for pick in self.result["curve"])


class _DailyCorrelations(NamedTuple):
    days: list[int]
    weights: list[float]  # the summed coverage of each day's stacks
    samples: list[Floats]


@dataclass(frozen=True)
class MeasureDispersion:
    """The job that measures every pair's curve and their mean, and stores them as one version."""

    version: Version
    settings: Structure
    method: CorrelationMethod
    series_ids: dict[str, int]  # of the correlations, by pair
    sites: dict[str, Site]  # by station
    layout: str  # a digest of the pairs and the sites
    days: range  # the start of each day to be stacked
    reference: ReferenceCurve | None
    asked_at: int | None  # the time of the request that it answers
    server = None

    @property
    def ticket(self) -> Ticket:
        return ticket_of(self.version, "measuring dispersion", self.asked_at)

    @property
    def periods_s(self) -> list[float]:
        """The periods to measure: those of the settings, else the round ones in the band, else the band's middle."""
        if self.settings.periods_s:
            return list(self.settings.periods_s)
        low_hz, high_hz = self.method.frequency_hz
        return round_periods_s(1 / high_hz, 1 / low_hz) or [round((low_hz * high_hz) ** -0.5, 4)]

    def run(self, store: Store) -> Outcome:
        pairs = {pair: self._measure(store, pair, self.reference) for pair in self.series_ids}
        pairs |= self._with_cycles_settled(store, pairs)

        parts = [Part("curve", ARRAY, {"curve": self._array_curve(pairs)})]
        for pair, measured in pairs.items():
            parts.append(Part("path", pair, dict(measured.result), measured.measured_stack))
            if measured.linear_stack is not None:
                parts.append(Part("stack", pair, {}, measured.linear_stack))
        summary = self._summary({pair: measured.result for pair, measured in pairs.items()})
        VERSIONS.save_version(store, self.version._replace(summary=dict(summary)), parts, self.asked_at)

        warnings = []
        if summary["status"] != "ok":
            warnings.append(f"no pair has a dispersion curve, mostly for {summary['status']}")
        return Outcome(computed=len(pairs), warnings=warnings)

    def _array_curve(self, pairs: Mapping[str, _MeasuredPair]) -> list[Pick]:
        curves = [measured.result["curve"] for measured in pairs.values()]
        return array_curve([curve for curve in curves if curve], self.periods_s)

    def _with_cycles_settled(self, store: Store, pairs: Mapping[str, _MeasuredPair]) -> dict[str, _MeasuredPair]:
        """
        Measure again the pairs whose cycle is ambiguous, and return those that gain phase velocities by it.

        Near pairs settle their cycles by themselves, and their mean then serves the far ones as a reference.
        """
        known = phase_velocities(self._array_curve(pairs))
        if not known:
            return {}
        periods_s = np.array([point.period_s for point in known])
        reference = ReferenceCurve(periods_s, np.array([point.value for point in known]))
        improved = {}
        for pair, measured in pairs.items():
            if any(pick["status"] == "ambiguous_cycle" for pick in measured.result["curve"]):
                again = self._measure(store, pair, reference)
                if again.periods_without_phase < measured.periods_without_phase:
                    improved[pair] = again
        return improved

    def _summary(self, paths: Mapping[str, PathResult]) -> DispersionSummary:
        stacked = {pair: path for pair, path in paths.items() if path["days"]}
        # A pair that has no stack says why there is no curve only if no pair has one.
        statuses = [path["status"] for path in (stacked or paths).values()]
        elevations_m = [self.sites[station].elevation_m for station in _stations_of(stacked)]
        return DispersionSummary(
            layout=self.layout,
            days=len(self.days),
            start=times.iso_day(self.days[0]),
            end=times.iso_day(self.days[-1]),
            status="ok" if "ok" in statuses else commonest(statuses, default="no_pairs"),
            pairs=len(paths),
            pairs_measured=statuses.count("ok"),
            elevation_m=fmean(elevations_m) if elevations_m else 0.0,
        )

    def _measure(self, store: Store, pair: str, reference: ReferenceCurve | None) -> _MeasuredPair:
        """Stack one pair's days and measure its curve, or say why that cannot be done."""
        stations = [station_of(channel) for channel in split_pair(pair)]
        if unplaced := [station for station in stations if station not in self.sites]:
            reason = f"{' and '.join(unplaced)}: no coordinates; give the volcano an inventory"
            return self._refused(None, "no_coordinates", reason)
        first, second = (self.sites[station] for station in stations)
        distance_km = round(geodesic_km(first.latitude, first.longitude, second.latitude, second.longitude), 4)
        if distance_km < _NEAREST_KM:
            return self._refused(distance_km, "too_close", "the stations have the same coordinates")
        daily = self._load_days(store, pair)
        if not daily.days:
            reason = f"no correlation from {times.iso_day(self.days[0])} to {times.iso_day(self.days[-1])}"
            return self._refused(distance_km, "no_data", reason)

        rate_hz = self.method.sampling_rate_hz
        first_lag_s = float(self.method.lags_s[0])
        sides = np.array([one_side(samples, first_lag_s, rate_hz, self.settings.side) for samples in daily.samples])
        path = StationPath(sides, np.array(daily.weights), daily.days, rate_hz, distance_km, self.method.frequency_hz)
        curve, stack = path.measure(self.settings, self.periods_s, reference)
        status, reason = _status_and_reason(curve)
        result = PathResult(
            distance_km=distance_km, days=len(daily.days), rate_hz=rate_hz, curve=curve, status=status, reason=reason
        )
        return _MeasuredPair(result, stack, np.average(daily.samples, axis=0, weights=daily.weights))

    def _refused(self, distance_km: float | None, status: str, reason: str) -> _MeasuredPair:
        rate_hz = self.method.sampling_rate_hz
        result = PathResult(distance_km=distance_km, days=0, rate_hz=rate_hz, curve=[], status=status, reason=reason)
        return _MeasuredPair(result)

    def _load_days(self, store: Store, pair: str) -> _DailyCorrelations:
        """Read a pair's correlations. Those of a band with shorter intervals are stacked to one a day."""
        stacks = each_stack(store, self.series_ids[pair], self.days.start, self.days.stop, with_samples=True)
        daily = _DailyCorrelations(days=[], weights=[], samples=[])
        for day, stacks_of_day in groupby(stacks, key=lambda stack: times.day_of(stack.time)):
            weighted = [(stack.samples, stack.coverage or 1) for stack in stacks_of_day if stack.samples is not None]
            daily.days.append(day)
            daily.weights.append(sum(weight for _, weight in weighted))
            daily.samples.append(weighted_stack(weighted).astype(np.float32))
        return daily


def _status_and_reason(curve: list[Pick]) -> tuple[str, str]:
    """Return `ok` if any period has a group velocity, and else the commonest cause that none has."""
    if any(pick["group_km_s"] for pick in curve):
        return "ok", ""
    # Periods that the distance or the band rules out say nothing of the data, so they count last.
    possible = [pick for pick in curve if pick["status"] not in ("too_close", "out_of_band")]
    counts = Counter(pick["status"] for pick in curve)
    typical = max(possible or curve, key=lambda pick: counts[pick["status"]])
    return typical["status"], typical["reason"]
