"""One pair's correlations, residuals and similarity over time, so that a person can see why a value was picked."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from codawatch import statuses, times
from codawatch.alerting.rules.polarity import REVERSED_POLARITY
from codawatch.errors import NotFoundError, UsageError
from codawatch.formats.text_tables.csv_text import csv_lines
from codawatch.products.dvv.measuring.comparers import comparer_for
from codawatch.products.dvv.measuring.references import each_stack
from codawatch.products.dvv.measuring.trailing import BATCH_INTERVALS, TrailingStack, trailing_stacks
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import dvv_series, dvv_values
from codawatch.products.dvv.queries.correlations import load_stacks
from codawatch.products.dvv.queries.dvv_series import Reference
from codawatch.products.dvv.rows.selection import Selected
from codawatch.science.arrays import Floats
from codawatch.science.instruments.faults import realigned
from codawatch.store import Store

MatrixKind = Literal["correlation", "residual", "similarity"]
MAX_VALUES = 50_000_000


@dataclass(frozen=True)
class Matrix:
    """Something of one pair, against time and either lag or trial dv/v."""

    times: range  # of the rows
    axis_name: str  # "lag_s" or "dvv_percent"
    axis: Floats  # of the columns
    values: Floats  # a row of NaN where there is no correlation


def current_references(store: Store, selected: Selected) -> list[Reference]:
    """Return the references that a series uses: the first, and then each further one."""
    references = []
    for reference_id in selected.series.progress.reference_ids:
        references += dvv_series.load_references(store, selected.series.id, reference_id)
    return references


def load_matrix(
    store: Store, selected: Selected, kind: MatrixKind, period: range, max_values: int = MAX_VALUES
) -> Matrix:
    """
    Return a series' matrix, with a row for each interval. Raises `UsageError` if that would be too large.

    A residual is each interval's correlation less the mean over `period`. Similarity is of the trailing stacks.
    """
    span = selected.span(period)
    if kind == "similarity":
        return _similarity(store, selected, span, max_values)
    matrix = _empty(span, "lag_s", selected.method.correlation.lags_s, max_values)
    for stack in each_stack(store, selected.series.correlation_series_id, span.start, span.stop, with_samples=True):
        matrix.values[span.index(stack.time)] = stack.samples
    return residual_of(matrix) if kind == "residual" else matrix


def residual_of(matrix: Matrix) -> Matrix:
    """Return a matrix with the mean of its rows taken from each."""
    present = _rows_with_data(matrix.values)
    mean = present.mean(axis=0) if len(present) else 0
    return Matrix(matrix.times, matrix.axis_name, matrix.axis, matrix.values - mean)


def reduced(matrix: Matrix, max_rows: int | None, max_lag_s: float | None, max_values: int) -> Matrix:
    """Return a matrix with later lags left out, and with neighbouring times averaged down to `max_rows`."""
    reach = max_lag_s if max_lag_s and matrix.axis_name == "lag_s" else np.inf
    is_kept = np.abs(matrix.axis) <= reach
    times_a_row = 1
    if max_rows and len(matrix.times) > max_rows:
        times_a_row = math.ceil(len(matrix.times) / max_rows)
    smaller = _empty(matrix.times[::times_a_row], matrix.axis_name, matrix.axis[is_kept], max_values)
    for number, row in enumerate(smaller.values):
        present = _rows_with_data(matrix.values[number * times_a_row : (number + 1) * times_a_row, is_kept])
        if len(present):
            row[:] = present.mean(axis=0)
    return smaller


def newest_stack(store: Store, selected: Selected, period: range) -> tuple[TrailingStack, Reference | None] | None:
    """Return the newest trailing stack within `period` and the reference in force then, or None if there is none."""
    series = selected.series
    time = _newest_usable_time(store, series.correlation_series_id, selected.span(period))
    if time is None:
        return None
    batches = trailing_stacks(store, series.correlation_series_id, selected.method, [time], series.progress.start or 0)
    (trailing,) = next(batches)
    begun = [reference for reference in current_references(store, selected) if reference.in_force <= time]
    return trailing, begun[-1] if begun else None


def _newest_usable_time(store: Store, correlation_series_id: int, span: range) -> int | None:
    """Return the time of the newest good stack in a span, searching backwards a batch at a time."""
    for end in range(len(span), 0, -BATCH_INTERVALS):
        batch = span[max(end - BATCH_INTERVALS, 0) : end]
        stored = load_stacks(store, correlation_series_id, batch.start, batch.stop, with_samples=False)
        if usable_times := [stack.time for stack in stored if stack.status == statuses.OK]:
            return max(usable_times)
    return None


def _similarity(store: Store, selected: Selected, span: range, max_values: int) -> Matrix:
    """Compare each trailing stack with the reference in force at its time, on the first reference's axis of dv/v."""
    references = current_references(store, selected)
    series = selected.series
    method = selected.method.for_pair(series.pair)
    if not references:
        raise NotFoundError(f"{series.pair} has no reference, and so no similarity")
    stretchers = [comparer_for(method, reference, series.pair).stretcher for reference in references]
    matrix = _empty(span, "dvv_percent", stretchers[0].trial_dvv_percent, max_values)
    # What was put right before dv/v was measured.
    values = [stored.value for stored in dvv_values.load_values(store, [series.id], span.start, span.stop)]
    shifts_s = {value.time: value.shift_s or 0 for value in values if "clock" in value.flags}
    reversed_times = {value.time for value in values if REVERSED_POLARITY in value.flags}
    ends = [*(reference.in_force for reference in references[1:]), span.stop]
    for reference, stretcher, end in zip(references, stretchers, ends, strict=True):
        in_force = [time for time in span if reference.in_force <= time < end]
        trial_dvv_percent = stretcher.trial_dvv_percent + reference.offset_percent
        for batch in trailing_stacks(store, series.correlation_series_id, method, in_force, series.progress.start or 0):
            usable = [trailing for trailing in batch if trailing.members]
            if not usable:
                continue
            curves = stretcher.similarity(_as_measured(usable, method, reference, shifts_s))
            for trailing, curve in zip(usable, curves, strict=True):
                sign = -1 if trailing.time in reversed_times else 1
                matrix.values[span.index(trailing.time)] = sign * np.interp(matrix.axis, trial_dvv_percent, curve)
    return matrix


def _as_measured(
    stacks: list[TrailingStack], method: DvvMethod, reference: Reference, shifts_s: dict[int, float]
) -> Floats:
    """Return trailing stacks as they were stretched, which is with any clock shift against this reference taken out."""
    against_reference_s = [shifts_s.get(trailing.time, reference.shift_s) - reference.shift_s for trailing in stacks]
    rows = method.comparable([trailing.samples for trailing in stacks])
    return realigned(rows, np.array(against_reference_s), method.correlation.sampling_rate_hz)


def _rows_with_data(values: Floats) -> Floats:
    return values[~np.isnan(values[:, 0])]


def _empty(span: range, axis_name: str, axis: Floats, max_values: int) -> Matrix:
    if len(span) * len(axis) > max_values:
        raise UsageError(
            f"{len(span)} intervals of {len(axis)} values are over the limit of {max_values} values; "
            f"ask for at most {max_values // len(axis)} intervals with start and end"
        )
    return Matrix(span, axis_name, axis, np.full((len(span), len(axis)), np.nan, np.float32))


def matrix_csv(matrix: Matrix) -> Iterator[str]:
    """Yield a matrix as CSV, with a line for each time. The header gives each column's lag or trial dv/v."""
    yield csv_lines([[f"time/{matrix.axis_name}", *matrix.axis.round(6).tolist()]])
    for time, row in zip(matrix.times, matrix.values, strict=True):
        cells = [""] * len(row) if np.isnan(row[0]) else [f"{value:.7g}" for value in row.tolist()]
        yield ",".join([times.iso(time), *cells]) + "\n"
