"""From events' records to a stacked receiver function, and to curves of phase velocity and H/V."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from codawatch.config.products.joint import Rayleigh, Receiver
from codawatch.earthquakes.queries.event_records import EventRecord
from codawatch.formats.models import ak135
from codawatch.presenting.rows import six_digits, with_six_digits
from codawatch.products.joint.observables.documents import (
    NoisePhase,
    PeriodMean,
    RayleighCurves,
    ReceiverStack,
    StackSample,
)
from codawatch.products.joint.observables.receiver_records import TIMES_S
from codawatch.products.joint.rows import TeleseismRow
from codawatch.science.arrays import Floats
from codawatch.science.joint.receiver_functions import Corrector, Stack, coherence
from codawatch.science.structure.averages import mean_of
from codawatch.statuses import commonest


class _Quantity(NamedTuple):
    """Phase velocity or H/V, and the fields of `wavefronts.Arrival` that hold it."""

    value_field: str
    verdict_field: str
    least_scatter: float  # between events, relative to the value; a few events cannot show it


_PHASE = _Quantity("phase_km_s", "phase_verdict", least_scatter=0.02)
_HV = _Quantity("hv", "hv_verdict", least_scatter=0.15)


def _record_row(record: EventRecord, wave: str) -> TeleseismRow:
    row = TeleseismRow(
        wave=wave,
        event=record.event,
        station=record.station,
        status=record.measured.status,
        reason=record.measured.reason,
        distance_degrees=record.distance_degrees,
        back_azimuth_degrees=record.back_azimuth_degrees,
        snr=record.measured.snr,
        coherence=None,
    )
    return with_six_digits(row)


def stacked_receiver(records: Sequence[EventRecord], settings: Receiver) -> tuple[ReceiverStack, list[TeleseismRow]]:
    """
    Stack the receiver functions that are like those of other events, once corrected to one slowness.

    Return the stack, and a row for each record that says whether it is used.
    """
    rows = [_record_row(record, "receiver") for record in records]
    usable = [record for record in records if record.measured.samples is not None]
    usable_rows = [row for record, row in zip(records, rows, strict=True) if record.measured.samples is not None]
    if not usable:
        return _empty_stack(rows, settings), rows

    traces = _corrected_traces(usable)
    _, event_numbers = np.unique([record.event for record in usable], return_inverse=True)
    back_azimuths = np.array([record.back_azimuth_degrees for record in usable])
    is_judged = (TIMES_S > -1) & (TIMES_S < 15)
    coherences = coherence(
        traces[:, is_judged], back_azimuths, event_numbers, settings.sector_degrees, settings.min_coherence
    )
    is_used = ~(coherences < settings.min_coherence)  # also at NaN, where there is no other event to compare with
    for row, trace_coherence, is_coherent in zip(usable_rows, coherences.tolist(), is_used, strict=True):
        row["coherence"] = six_digits(trace_coherence)
        if not is_coherent:
            row["status"] = "incoherent"
            row["reason"] = "it is unlike those of other events from its direction"
    if not is_used.any():
        return _empty_stack(rows, settings), rows

    stack = ReceiverStack(
        events=len(set(event_numbers[is_used])),
        records=int(is_used.sum()),
        gauss=settings.gauss,
        samples=_stack_samples(Stack.of(traces, event_numbers, is_used)),
        status="ok",
    )
    return stack, rows


def _corrected_traces(records: Sequence[EventRecord]) -> Floats:
    """Return a row for each receiver function, with the moveout and amplitude of the reference slowness."""
    correct = Corrector(ak135(), TIMES_S)
    traces = [correct(np.array(record.measured.samples), record.measured.ray_parameter_s_km or 0) for record in records]
    return np.array(traces)


def _empty_stack(rows: Sequence[TeleseismRow], settings: Receiver) -> ReceiverStack:
    status = commonest([row["status"] for row in rows], "no_events")
    return ReceiverStack(events=0, records=0, gauss=settings.gauss, samples=[], status=status)


def _stack_samples(stack: Stack) -> list[StackSample]:
    samples = []
    for time_s, amplitude, deviation, error in zip(TIMES_S, stack.amplitude, stack.deviation, stack.error, strict=True):
        samples.append(
            with_six_digits(StackSample(time_s=time_s, amplitude=amplitude, deviation=deviation, error=error))
        )
    return samples


def rayleigh_curves(records: Sequence[EventRecord], settings: Rayleigh) -> tuple[RayleighCurves, list[TeleseismRow]]:
    """
    Average phase velocity and H/V at each period, first over an event's stations and then over the events.

    Return the curves, and a row for each record that says whether it gave any value.
    """
    rows = []
    arrivals_by_event: dict[str, list[np.ndarray]] = defaultdict(list)
    for record in records:
        row = _record_row(record, "rayleigh")
        if record.measured.samples is not None:
            arrivals = _arrivals(record.measured.samples)
            arrivals_by_event[record.event].append(arrivals)
            best_snr = float(np.nan_to_num(arrivals["snr"]).max())
            row["snr"] = six_digits(best_snr) if best_snr else None
            row["status"] = _record_status(arrivals)
        rows.append(row)

    events = [np.stack(stations) for stations in arrivals_by_event.values()]  # each as (station, period)
    curves = RayleighCurves(phase=[], hv=[])
    for index, period_s in enumerate(settings.periods_s):
        at_period = [arrivals[:, index] for arrivals in events]
        curves["phase"].append(_period_mean(_PHASE, period_s, at_period, rows))
        curves["hv"].append(_period_mean(_HV, period_s, at_period, rows))
    return curves, rows


def _arrivals(samples: Floats) -> np.ndarray:
    """Read a record's samples as an array with the fields of `wavefronts.Arrival`, and an element for each period."""
    from codawatch.science.joint.wavefronts import Arrival  # parts of SciPy that are slow to import

    return samples.astype(float).view([(field.name, float) for field in fields(Arrival)])


def _record_status(arrivals: np.ndarray) -> str:
    """Return "ok" if a record has a value at any period, or else its commonest reason for having no phase velocity."""
    from codawatch.science.joint.wavefronts import Verdict

    if (arrivals["phase_verdict"] == Verdict.ok).any() or (arrivals["hv_verdict"] == Verdict.ok).any():
        return "ok"
    return commonest([Verdict(int(number)).name for number in arrivals["phase_verdict"]], "no_events")


def _period_mean(
    quantity: _Quantity, period_s: float, events: Sequence[np.ndarray], rows: Sequence[TeleseismRow]
) -> PeriodMean:
    """Average one quantity at one period. `events` holds, for each event, the arrivals at its stations."""
    from codawatch.science.joint.wavefronts import Verdict

    event_means = []
    for arrivals in events:
        is_measured = arrivals[quantity.verdict_field] == Verdict.ok
        if is_measured.any():
            event_means.append(float(arrivals[quantity.value_field][is_measured].mean()))
    least_errors = [quantity.least_scatter * value / len(event_means) ** 0.5 for value in event_means]
    mean = mean_of(event_means, least_errors)

    point = PeriodMean(period_s=period_s, value=None, error=None, events=0, status="ok", source="earthquakes")
    if mean is not None:
        point["value"] = mean.value
        point["error"] = mean.error
        point["events"] = mean.used
    elif events:
        point["status"] = _why_no_value(np.concatenate([arrivals[quantity.verdict_field] for arrivals in events]))
    else:
        point["status"] = commonest([row["status"] for row in rows], "no_events")
    return with_six_digits(point)


def _why_no_value(verdict_numbers: Floats) -> str:
    """Choose, from the verdicts of all arrivals at a period, the one that best explains why none has a value."""
    from codawatch.science.joint.wavefronts import Verdict

    verdicts = [Verdict(int(number)) for number in verdict_numbers]
    with_components: list[Verdict] = [verdict for verdict in verdicts if verdict != Verdict.no_component]
    if with_components:
        verdicts = with_components
    # The array's own faults come first: they are why even the best events give nothing.
    array_faults = [verdict for verdict in verdicts if verdict > Verdict.few_stations]
    if array_faults:
        return commonest(verdict.name for verdict in array_faults)
    if Verdict.few_stations in verdicts:
        return Verdict.few_stations.name
    return commonest(verdict.name for verdict in verdicts)


def joined_phase(noise: Sequence[NoisePhase], earthquakes: Sequence[PeriodMean]) -> list[PeriodMean]:
    """Join the phase velocities of noise and earthquakes in one curve, with their mean where both have a value."""
    curve = {point["period_s"]: point for point in earthquakes}
    for row in noise:
        if not row["phase_km_s"]:
            continue
        period_s = row["period_s"]
        from_noise = PeriodMean(
            period_s=period_s,
            value=row["phase_km_s"],
            error=row["phase_error_km_s"],
            events=0,
            status="ok",
            source="noise",
        )
        from_earthquakes = curve.get(period_s)
        if from_earthquakes and from_earthquakes["value"]:
            curve[period_s] = _mean_of_both(from_noise, from_earthquakes)
        else:
            curve[period_s] = from_noise
    return [curve[period_s] for period_s in sorted(curve)]


def _mean_of_both(from_noise: PeriodMean, from_earthquakes: PeriodMean) -> PeriodMean:
    """Weight two values by their errors. The error of the mean is at least half their difference."""
    values = np.array([from_noise["value"], from_earthquakes["value"]])
    errors = np.array([from_noise["error"], from_earthquakes["error"]])
    weights = errors**-2.0
    mean = from_earthquakes.copy()
    mean["value"] = float(np.average(values, weights=weights))
    mean["error"] = float(max(weights.sum() ** -0.5, np.ptp(values) / 2))
    mean["source"] = "both"
    return with_six_digits(mean)
