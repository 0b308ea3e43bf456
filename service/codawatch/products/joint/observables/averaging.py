"""From events' records to a stacked receiver function, and to curves of phase velocity and H/V."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from codawatch.config.joint import Rayleigh, Receiver
from codawatch.earthquakes.queries.event_records import EventRecord
from codawatch.formats.models import ak135
from codawatch.presenting.rows import Row, rounded
from codawatch.products.joint.observables.receiver_records import TIMES_S
from codawatch.science.arrays import Floats
from codawatch.science.structure.averages import mean_of
from codawatch.science.structure.receiver_functions import Corrector, Stack, coherence
from codawatch.statuses import commonest

_ONE_EVENT = {"phase_km_s": 0.02, "hv": 0.15}  # the least relative scatter between events, which few cannot show


def _record_row(record: EventRecord, wave: str) -> Row:
    own = {"wave": wave, "coherence": None} | record._asdict() | record.measured._asdict()
    names = (
        "wave",
        "event",
        "station",
        "status",
        "reason",
        "distance_degrees",
        "back_azimuth_degrees",
        "snr",
        "coherence",
    )
    return rounded({name: own[name] for name in names})


def stacked_receiver(records: Sequence[EventRecord], settings: Receiver) -> tuple[Row, list[Row]]:
    """The stack, and each record's verdict."""
    rows = [_record_row(one, "receiver") for one in records]
    usable = [(one, row) for one, row in zip(records, rows, strict=True) if one.measured.samples is not None]
    stack: Row = {"events": 0, "records": 0, "gauss": settings.gauss, "samples": []}
    if usable:
        correct = Corrector(ak135(), TIMES_S)
        events = np.unique([one.event for one, _ in usable], return_inverse=True)[1]
        traces = np.array(
            [correct(np.array(one.measured.samples), one.measured.ray_parameter_s_km or 0) for one, _ in usable]
        )
        directions = np.array([one.back_azimuth_degrees for one, _ in usable])
        judged = (TIMES_S > -1) & (TIMES_S < 15)
        alike = coherence(traces[:, judged], directions, events, settings.sector_degrees, settings.min_coherence)
        for (_, row), value in zip(usable, alike.tolist(), strict=True):
            row |= rounded({"coherence": value})
            if value < settings.min_coherence:
                row |= {"status": "incoherent", "reason": "it is unlike those of other events from its direction"}
        if (is_used := ~(alike < settings.min_coherence)).any():
            columns = {"time_s": TIMES_S} | vars(Stack.of(traces, events, is_used))
            stack["samples"] = [
                rounded(dict(zip(columns, one, strict=True))) for one in zip(*columns.values(), strict=True)
            ]
            stack |= {"events": len(set(events[is_used])), "records": int(is_used.sum())}
    return stack | {
        "status": "ok" if stack["samples"] else commonest([row["status"] for row in rows], "no_events")
    }, rows


def rayleigh_curves(records: Sequence[EventRecord], settings: Rayleigh) -> tuple[dict[str, list[Row]], list[Row]]:
    """Of `phase_km_s` and of `hv`; and each record's verdict. An event's stations are averaged first."""
    from codawatch.science.structure.wavefronts import Verdict

    by_event: dict[str, list[Floats]] = defaultdict(list)
    rows = [_record_row(one, "rayleigh") for one in records]
    for record, row in zip(records, rows, strict=True):
        if record.measured.samples is not None:
            by_event[record.event].append(
                own := record.measured.samples.astype(float).reshape(len(settings.periods_s), -1)
            )
            row |= rounded({"snr": float(np.nan_to_num(own[:, 0]).max()) or np.nan})
            row |= {
                "status": "ok"
                if (own[:, 4:] == 0).any()
                else commonest([Verdict(int(n)).name for n in own[:, 4]], "no_events")
            }
    curves: dict[str, list[Row]] = {"phase_km_s": [], "hv": []}
    for name, column, verdicts in (("phase_km_s", 1, 4), ("hv", 3, 5)):
        for n, period_s in enumerate(settings.periods_s):
            events = [np.array(own)[:, n] for own in by_event.values()]
            good = [values for own in events if len(values := own[own[:, verdicts] == 0, column])]
            means = [float(np.mean(one)) for one in good]
            row = {"period_s": period_s, "value": None, "error": None, "events": 0, "status": "ok"}
            if mean := mean_of(means, [_ONE_EVENT[name] * one / len(means) ** 0.5 for one in means]):
                row |= {"value": mean.value, "error": mean.error, "events": mean.used}
            else:
                # The array's own faults come first: they are why even the best events give nothing.
                found = [Verdict(int(one)) for own in events for one in own[:, verdicts]]
                found = [one for one in found if one != Verdict.no_component] or found
                found = (
                    [one for one in found if one > Verdict.few_stations]
                    or [one for one in found if one == Verdict.few_stations]
                    or found
                )
                row["status"] = commonest([one.name for one in found] or [one["status"] for one in rows], "no_events")
            curves[name].append(rounded(row))
    return curves, rows


def joined_phase(noise: Sequence[Row], earthquakes: Sequence[Row]) -> list[Row]:
    """One curve. Where both have a period, it is their mean, weighted by their errors."""
    rows = {row["period_s"]: row | {"source": "earthquakes"} for row in earthquakes}
    for own in (row for row in noise if row["phase_km_s"]):
        row: Row = {
            "period_s": own["period_s"],
            "value": own["phase_km_s"],
            "error": own["phase_error_km_s"],
            "events": 0,
            "status": "ok",
            "source": "noise",
        }
        if (other := rows.get(own["period_s"])) and other["value"]:
            values, errors = np.array([(one["value"], one["error"]) for one in (row, other)]).T
            weights = errors**-2.0
            error = max(weights.sum() ** -0.5, np.ptp(values) / 2)
            row = rounded(
                other | {"value": float(np.average(values, weights=weights)), "error": float(error), "source": "both"}
            )
        rows[own["period_s"]] = row
    return [rows[period_s] for period_s in sorted(rows)]
