"""Measure the dispersion of every pair from its stored correlations, and the array's mean."""

from dataclasses import dataclass
from itertools import groupby
from statistics import fmean

import numpy as np

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.channels import split_pair, station_of
from codawatch.config.structure import Structure
from codawatch.digests import digest
from codawatch.formats.curves import read_reference
from codawatch.planning.jobs import CORRELATE, FETCH, Context, Outcome, Plan, Ticket
from codawatch.planning.versions import is_time_for, ticket_of, wanted_version
from codawatch.presenting.rows import Row
from codawatch.products.dvv import CorrelationMethod, DvvMethod, each_stack, present_series
from codawatch.products.structure.paths import Path, array_curve, round_periods_s
from codawatch.products.structure.versions import ARRAY, DISPERSION, VERSIONS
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


def plan_dispersion(context: Context, volcano: Volcano) -> Plan:
    store = context.store
    settings = volcano.structure
    if context.since or settings is None:
        return Plan()
    band = volcano.structure_band
    survey = surveys.load_survey(store, volcano.name)
    method = DvvMethod.of(volcano, band)
    today = times.day_of(context.now)
    all_series = present_series(store, volcano, band)
    if all_series is None or not (survey and survey.first_day and survey.last_day) or survey.first_day >= today:
        return Plan()
    if pending_days.has_backlog(store, volcano.name, [FETCH, CORRELATE], today - times.DAY_S):
        return Plan()
    series = [one for one in all_series if all(name[-1] == "Z" for name in split_pair(one.pair))]
    stations = {station_of(name) for one in series for name in split_pair(one.pair)}
    sites = {name: site for name, site in (survey.sites or {}).items() if name in stations}
    reference = read_reference(settings.reference)
    end = min(survey.last_day + times.DAY_S, today)
    days = range(max(survey.first_day, end - settings.stack_days * times.DAY_S), end, times.DAY_S)
    own = settings.model_dump(mode="json", exclude={"preset", "every_days", "inversion", "reference"})
    own |= {"band": band.name, "band_hz": band.frequency_hz, "correlation": method.correlation.hash}
    own |= {"reference": reference and digest(reference.periods_s.tolist(), reference.phase_km_s.tolist())}
    revisions = [one.latest_correlation_revision for one in series]
    layout = digest(sites, [one.pair for one in series])
    version = wanted_version(context, volcano, DISPERSION, own, (layout, revisions, end))
    version.summary.update(layout=layout, days=len(days), start=times.iso_day(days[0]), end=times.iso_day(days[-1]))
    newest = VERSIONS.newest(store, volcano.name, product=DISPERSION)
    asked_at = requested_at(store, volcano.name, DISPERSION)
    if newest and not asked_at:
        is_other = (newest.settings_hash, newest.summary["layout"]) != (version.settings_hash, layout)
        has_grown = len(days) >= _GROWTH * newest.summary["days"]
        if newest.inputs == version.inputs or not (
            is_other or has_grown or is_time_for(context, volcano, newest, settings.every_days)
        ):
            return Plan()
    ids = {one.pair: one.correlation_series_id for one in series}
    return Plan([MeasureDispersion(version, settings, method.correlation, ids, sites, days, reference, asked_at)])


@dataclass(frozen=True)
class MeasureDispersion:
    version: Version
    settings: Structure
    method: CorrelationMethod
    series_ids: dict[str, int]
    sites: dict[str, list[float]]
    days: range
    reference: ReferenceCurve | None
    asked_at: int | None
    server = None

    @property
    def ticket(self) -> Ticket:
        return ticket_of(self.version, "measuring dispersion", self.asked_at)

    @property
    def periods_s(self) -> list[float]:
        low, high = self.method.frequency_hz
        return list(self.settings.periods_s or round_periods_s(1 / high, 1 / low) or [round((low * high) ** -0.5, 4)])

    def run(self, store: Store) -> Outcome:
        parts = {pair: self._measure(store, pair, self.reference) for pair in self.series_ids}
        # Near pairs settle their cycles by themselves, and then serve the far ones as a reference.
        known = [(row["period_s"], row["phase_km_s"]) for row in self._array(parts) if row["phase_km_s"]]
        for pair, (path, *_) in parts.items() if known else ():
            if any(row["status"] == "ambiguous_cycle" for row in path.content["curve"]):
                again = self._measure(store, pair, ReferenceCurve(*np.array(known).T))
                parts[pair] = min(
                    parts[pair], again, key=lambda one: sum(not r["phase_km_s"] for r in one[0].content["curve"])
                )
        curve = self._array(parts)
        paths = [own[0].content for own in parts.values()]
        statuses = [one["status"] for one in paths if one["days"]] or [one["status"] for one in paths] or ["no_pairs"]
        status = "ok" if "ok" in statuses else commonest(statuses)
        used = {station_of(name) for pair, own in parts.items() if own[0].content["days"] for name in split_pair(pair)}
        elevation_m = fmean([self.sites[name][2] for name in used] or [0])
        summary = {
            "status": status,
            "pairs": len(paths),
            "pairs_measured": statuses.count("ok"),
            "elevation_m": elevation_m,
        }
        every = [Part("curve", ARRAY, {"curve": curve}), *(part for own in parts.values() for part in own)]
        VERSIONS.save_version(
            store, self.version._replace(summary=self.version.summary | summary), every, self.asked_at
        )
        return Outcome(
            computed=len(paths), warnings=[f"no pair has a dispersion curve, mostly for {status}"] * (status != "ok")
        )

    def _array(self, parts: dict[str, list[Part]]) -> list[Row]:
        return array_curve([curve for own in parts.values() if (curve := own[0].content["curve"])], self.periods_s)

    def _measure(self, store: Store, pair: str, reference: ReferenceCurve | None) -> list[Part]:
        stations = list(map(station_of, split_pair(pair)))
        rate_hz = self.method.sampling_rate_hz
        content: Row = {"distance_km": None, "days": 0, "rate_hz": rate_hz, "curve": []}

        def refused(status: str, reason: str) -> list[Part]:
            return [Part("path", pair, content | {"status": status, "reason": reason})]

        if unplaced := [name for name in stations if name not in self.sites]:
            return refused("no_coordinates", f"{' and '.join(unplaced)}: no coordinates; give the volcano an inventory")
        distance_km = content["distance_km"] = round(
            geodesic_km(*self.sites[stations[0]][:2], *self.sites[stations[1]][:2]), 4
        )
        if distance_km < _NEAREST_KM:
            return refused("too_close", "the stations have the same coordinates")
        stacks = each_stack(store, self.series_ids[pair], self.days.start, self.days.stop, with_samples=True)
        days = []
        weights = []
        rows = []
        for day, group in groupby(stacks, key=lambda stack: times.day_of(stack.time)):
            own = [(stack.samples, stack.coverage or 1) for stack in group if stack.samples is not None]
            days.append(day)
            weights.append(sum(weight for _, weight in own))
            rows.append(weighted_stack(own).astype(np.float32))
        if not days:
            return refused(
                "no_data", f"no correlation from {self.version.summary['start']} to {self.version.summary['end']}"
            )
        sides = np.array([one_side(row, float(self.method.lags_s[0]), rate_hz, self.settings.side) for row in rows])
        path = Path(sides, np.array(weights), days, rate_hz, distance_km, self.method.frequency_hz)
        curve, measured = path.measure(self.settings, self.periods_s, reference)
        worst = max(
            curve,
            key=lambda row: (
                row["status"] not in ("too_close", "out_of_band"),
                sum(other["status"] == row["status"] for other in curve),
            ),
        )
        verdict = ("ok", "") if any(row["group_km_s"] for row in curve) else (worst["status"], worst["reason"])
        content |= {"days": len(days), "curve": curve, "status": verdict[0], "reason": verdict[1]}
        return [
            Part("path", pair, content, measured),
            Part("stack", pair, {}, np.average(rows, axis=0, weights=weights)),
        ]
