"""dv/v series as flat rows."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import Annotated, cast

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import statuses, times
from codawatch.presenting.thinning import thinned
from codawatch.products.dvv.queries import dvv_values
from codawatch.products.dvv.queries.dvv_values import PlainValue, References, plain_getter
from codawatch.products.dvv.rows.selection import Selected, spans_with_rows
from codawatch.store import Store

_ROWS_A_READ = 20_000
_iso = lru_cache(maxsize=2**16)(times.iso)


# One value of one pair. A docstring would be shown in the API's schema, as with the other rows.
class DvvRow(TypedDict):
    time: Annotated[str, Field(description="Start of the newest interval in the stack, UTC")]
    volcano: str
    band: str
    pair: str
    dvv_percent: Annotated[float | None, Field(description="Negative when waves arrive later than in the reference")]
    error_percent: Annotated[float | None, Field(description="One sigma")]
    cc: float | None
    status: Annotated[str, Field(description="`ok`, or why not: `low_cc`, `no_data`, `no_reference`, ...")]
    reason: str | None
    flags: Annotated[str | None, Field(description="Words, such as `edge`, `rival`, `running` or `hindsight`")]
    provisional: Annotated[bool, Field(description="The interval or the reference is not complete yet")]
    coverage: Annotated[float | None, Field(description="Share of the stack's time that was correlated, 0 to 1")]
    stack_count: Annotated[int, Field(description="Intervals in the stack")]
    reference_id: str | None
    reference_start: str | None
    reference_end: Annotated[str | None, Field(description="Exclusive")]
    settings_hash: str
    program_version: str
    mwcs_percent: Annotated[float | None, Field(description="dv/v by moving-window cross-spectra")]
    mwcs_error_percent: float | None
    shift_s: Annotated[float | None, Field(description="The second station's clock less the first's")]
    shift_error_s: float | None


COLUMNS = tuple(DvvRow.__annotations__)


def dvv_rows(store: Store, selection: Sequence[Selected], period: range) -> Iterator[DvvRow]:
    """Yield the series' rows sorted by time, and then as `selection` is. Reading in parts keeps the memory flat."""
    spans = spans_with_rows(selection, period)
    if not spans:
        return
    by_series_id = {selected.series.id: selected for selected in selection}
    rows_a_second = sum(1 / span.step for span in spans)
    part_s = max(round(_ROWS_A_READ / rows_a_second), 1)
    end = max(span.stop for span in spans)
    for start in range(min(span.start for span in spans), end, part_s):
        values, references = dvv_values.load_plain_values(store, list(by_series_id), start, min(start + part_s, end))
        _sort(values, list(by_series_id))
        yield from _as_rows(values, references, by_series_id)


def thinned_dvv_rows(store: Store, selection: Sequence[Selected], period: range, points: int) -> list[DvvRow]:
    """Return the rows sorted by time, with each series thinned to at most `points` of them."""
    kept: list[DvvRow] = []
    for selected in selection:
        rows = list(dvv_rows(store, [selected], period))
        kept += thinned(rows, points, ("dvv_percent", "cc"))
    return sorted(kept, key=lambda row: row["time"])


def _sort(values: list[PlainValue], series_ids: list[int]) -> None:
    """Sort values by time, and those of one time in the order of `series_ids`."""
    if len(series_ids) > 1:
        positions = {series_id: position for position, series_id in enumerate(series_ids)}
        series_id_of = plain_getter("series_id")
        values.sort(key=lambda value: positions[series_id_of(value)])
    values.sort(key=plain_getter("time"))  # keeps the order of equals


def _as_rows(values: list[PlainValue], references: References, by_series_id: dict[int, Selected]) -> Iterator[DvvRow]:
    """Yield a row for each value. Copying one that has the shared fields is several times quicker than building it."""

    @cache
    def shared_fields(series_id: int, reference_id: str | None) -> DvvRow:
        selected = by_series_id[series_id]
        reference = references.get((series_id, reference_id), dvv_values.NO_REFERENCE)
        row = cast("DvvRow", dict.fromkeys(COLUMNS))
        row["volcano"] = selected.set.volcano
        row["band"] = selected.set.band
        row["pair"] = selected.series.pair
        row["settings_hash"] = selected.set.settings_hash
        row["reference_id"] = reference_id
        row["provisional"] = bool(reference.provisional)
        if reference.start is not None and reference.end is not None:
            row["reference_start"] = _iso(reference.start)
            row["reference_end"] = _iso(reference.end)
        return row

    for (
        series_id,
        time,
        dvv_percent,
        error_percent,
        cc,
        status,
        reason,
        flags,
        coverage,
        stack_count,
        reference_id,
        program_version,
        mwcs_percent,
        mwcs_error_percent,
        shift_s,
        shift_error_s,
    ) in values:
        row = shared_fields(series_id, reference_id).copy()
        row["time"] = _iso(time)
        row["dvv_percent"] = dvv_percent
        row["error_percent"] = error_percent
        row["cc"] = cc
        row["status"] = status
        row["coverage"] = coverage
        row["stack_count"] = stack_count
        row["program_version"] = program_version
        row["mwcs_percent"] = mwcs_percent
        row["mwcs_error_percent"] = mwcs_error_percent
        row["shift_s"] = shift_s
        row["shift_error_s"] = shift_error_s
        if reason:
            row["reason"] = reason
        if flags:
            row["flags"] = flags
            if "running" in flags:
                row["provisional"] = True
        yield row


# One pair's newest value.
class LatestRow(TypedDict):
    time: str | None
    band: str
    pair: str
    dvv_percent: float | None
    cc: float | None
    status: Annotated[str, Field(description="`ok`, `low_cc`, `at_edge`, or `no_data` if it has never had a value")]


def latest_rows(store: Store, selection: Sequence[Selected], before: int) -> Iterator[LatestRow]:
    """Yield each series' newest value before a time, in the order of `selection`."""
    latest_values = dvv_values.latest_values(store, sorted({selected.set.id for selected in selection}), before)
    for selected in selection:
        latest = latest_values.get(selected.series.id)
        yield {
            "time": _iso(latest.time) if latest else None,
            "band": selected.set.band,
            "pair": selected.series.pair,
            "dvv_percent": latest.dvv_percent if latest else None,
            "cc": latest.cc if latest else None,
            "status": latest.status if latest else statuses.NO_DATA,
        }
