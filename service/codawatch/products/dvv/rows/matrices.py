"""One pair's correlations, residuals and similarity over time, so that a person can see why a value was picked."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from codawatch import statuses, times
from codawatch.errors import NotFoundError, UsageError
from codawatch.formats.text_tables.csv_text import csv_lines
from codawatch.products.dvv.measuring.references import each_stack
from codawatch.products.dvv.measuring.trailing import BATCH_INTERVALS, Trailing, trailing_stacks
from codawatch.products.dvv.queries import dvv_series, dvv_values
from codawatch.products.dvv.queries.correlations import load_stacks
from codawatch.products.dvv.queries.dvv_series import Reference
from codawatch.products.dvv.rows.selection import Selected
from codawatch.science.arrays import Floats
from codawatch.science.noise.comparison import realigned
from codawatch.store import Store

MatrixKind = Literal["correlation", "residual", "similarity"]
MAX_VALUES = 50_000_000


@dataclass(frozen=True)
class Matrix:
    times: range
    axis_name: str
    axis: Floats
    values: Floats  # a row for each time; NaN where there is no correlation


def current_references(store: Store, selected: Selected) -> list[Reference]:
    """The first, and then each further one."""
    identities = (selected.series.progress.reference_id or "").split()
    return [one for identity in identities for one in dvv_series.load_references(store, selected.series.id, identity)]


def load_matrix(
    store: Store, selected: Selected, kind: MatrixKind, period: range, max_values: int = MAX_VALUES
) -> Matrix:
    """A residual is each interval's correlation less the mean over `period`. Similarity is of the trailing stacks."""
    span = selected.span(period)
    if kind == "similarity":
        return _similarity(store, selected, span, max_values)
    matrix = _empty(span, "lag_s", selected.method.correlation.lags_s, max_values)
    for stack in each_stack(store, selected.series.correlation_series_id, span.start, span.stop, with_samples=True):
        matrix.values[span.index(stack.time)] = stack.samples
    return residual_of(matrix) if kind == "residual" else matrix


def residual_of(matrix: Matrix) -> Matrix:
    present = matrix.values[~np.isnan(matrix.values[:, 0])]
    mean = present.mean(axis=0) if len(present) else 0
    return Matrix(matrix.times, matrix.axis_name, matrix.axis, matrix.values - mean)


def reduced(matrix: Matrix, rows: int | None, max_lag_s: float | None, max_values: int) -> Matrix:
    """With later lags left out, and each run of neighbouring times as its mean."""
    is_kept = np.abs(matrix.axis) <= (max_lag_s if max_lag_s and matrix.axis_name == "lag_s" else np.inf)
    run = max(-(-len(matrix.times) // (rows or len(matrix.times) or 1)), 1)
    found = _empty(matrix.times[::run], matrix.axis_name, matrix.axis[is_kept], max_values)
    for number, row in enumerate(found.values):
        block = matrix.values[number * run : (number + 1) * run, is_kept]
        if len(present := block[~np.isnan(block[:, 0])]):
            row[:] = present.mean(axis=0)
    return found


def newest_stack(store: Store, selected: Selected, period: range) -> tuple[Trailing, Reference | None] | None:
    """With the reference in force at its time."""
    series = selected.series
    span = selected.span(period)
    for end in range(len(span), 0, -BATCH_INTERVALS):
        wanted = span[max(end - BATCH_INTERVALS, 0) : end]
        stored = load_stacks(store, series.correlation_series_id, wanted.start, wanted.stop, with_samples=False)
        if newest := max((stack.time for stack in stored if stack.status == statuses.OK), default=None):
            ((trailing,),) = trailing_stacks(
                store, series.correlation_series_id, selected.method, [newest], series.progress.start or 0
            )
            in_force = [one for one in current_references(store, selected) if one.in_force <= newest]
            return trailing, in_force[-1] if in_force else None
    return None


def _similarity(store: Store, selected: Selected, span: range, max_values: int) -> Matrix:
    """Each row against the reference in force at its time, on the first one's axis."""
    used = current_references(store, selected)
    series = selected.series
    method = selected.method
    if not used:
        raise NotFoundError(f"{series.pair} has no reference, and so no similarity")
    stretchers = [method.comparer(reference.samples, series.pair).stretcher for reference in used]
    matrix = _empty(span, "dvv_percent", stretchers[0].trial_dvv_percent, max_values)
    shifts_s = {
        value.time: value.shift_s or 0
        for _, value, *_ in dvv_values.load_values(store, [series.id], span.start, span.stop)
        if "clock" in value.flags
    }
    ends = [*(reference.in_force for reference in used[1:]), span.stop]
    for reference, stretcher, end in zip(used, stretchers, ends, strict=True):
        wanted = [t for t in span if reference.in_force <= t < end]
        axis = stretcher.trial_dvv_percent + reference.offset_percent
        for batch in trailing_stacks(store, series.correlation_series_id, method, wanted, series.progress.start or 0):
            if usable := [trailing for trailing in batch if trailing.members]:
                shifts = np.array([shifts_s.get(one.time, reference.shift_s) - reference.shift_s for one in usable])
                rows = realigned(
                    method.comparable([one.samples for one in usable]), shifts, method.correlation.sampling_rate_hz
                )
                for trailing, curve in zip(usable, stretcher.similarity(rows), strict=True):
                    matrix.values[span.index(trailing.time)] = np.interp(matrix.axis, axis, curve)
    return matrix


def _empty(span: range, axis_name: str, axis: Floats, max_values: int) -> Matrix:
    if len(span) * len(axis) > max_values:
        raise UsageError(
            f"{len(span)} intervals of {len(axis)} values are over the limit of {max_values} values; "
            f"ask for at most {max_values // len(axis)} intervals with start and end"
        )
    return Matrix(span, axis_name, axis, np.full((len(span), len(axis)), np.nan, np.float32))


def matrix_csv(matrix: Matrix) -> Iterator[str]:
    """A line for each time. The header gives each column's lag or trial dv/v."""
    yield csv_lines([[f"time/{matrix.axis_name}", *matrix.axis.round(6).tolist()]])
    for time, row in zip(matrix.times, matrix.values, strict=True):
        cells = [""] * len(row) if np.isnan(row[0]) else [f"{value:.7g}" for value in row.tolist()]
        yield ",".join([times.iso(time), *cells]) + "\n"
