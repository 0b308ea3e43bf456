"""dv/v series as flat rows."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import times
from codawatch.pipelines import statuses
from codawatch.report.selection import Selected
from codawatch.report.thinning import thinned
from codawatch.store import Store, dvv_values
from codawatch.store.dvv_values import StoredValue

_ROWS_A_READ = 20_000
_iso = lru_cache(maxsize=2**16)(times.iso)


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


def dvv_rows(store: Store, selected: Sequence[Selected], period: range) -> Iterator[DvvRow]:
    """Sorted by time, and then as `selected` is. Read a part at a time, so that memory stays flat."""
    spans = [span for one in selected if (span := one.span(period))]
    if not spans:
        return
    order = {one.series.id: position for position, one in enumerate(selected)}
    step_s = max(round(_ROWS_A_READ / sum(1 / span.step for span in spans)), 1)
    end = max(span.stop for span in spans)
    for start in range(min(span.start for span in spans), end, step_s):
        values = dvv_values.load_values(store, list(order), start, min(start + step_s, end))
        values.sort(key=lambda stored: (stored.value.time, order[stored.series_id]))
        yield from (_row(selected[order[stored.series_id]], stored) for stored in values)


def thinned_dvv_rows(store: Store, selected: Sequence[Selected], period: range, points: int) -> list[DvvRow]:
    kept = (
        row for one in selected for row in thinned(list(dvv_rows(store, [one], period)), points, ("dvv_percent", "cc"))
    )
    return sorted(kept, key=lambda row: row["time"])


class LatestRow(TypedDict):
    time: str | None
    band: str
    pair: str
    dvv_percent: float | None
    cc: float | None
    status: Annotated[str, Field(description="`ok`, `low_cc`, `at_edge`, or `no_data` if it has never had a value")]


def latest_rows(store: Store, selected: Sequence[Selected], before: int) -> Iterator[LatestRow]:
    latest = dvv_values.latest_values(store, sorted({one.set.id for one in selected}), before)
    for one in selected:
        found = latest.get(one.series.id)
        yield {
            "time": _iso(found.time) if found else None,
            "band": one.set.band,
            "pair": one.series.pair,
            "dvv_percent": found.dvv_percent if found else None,
            "cc": found.cc if found else None,
            "status": found.status if found else statuses.NO_DATA,
        }


def _row(selected: Selected, stored: StoredValue) -> DvvRow:
    value = stored.value
    return {
        "time": _iso(value.time),
        "volcano": selected.set.volcano,
        "band": selected.set.band,
        "pair": selected.series.pair,
        "dvv_percent": value.dvv_percent,
        "error_percent": value.error_percent,
        "cc": value.cc,
        "status": value.status,
        "reason": value.reason or None,
        "flags": value.flags or None,
        "provisional": bool(stored.reference_provisional) or "running" in value.flags,
        "coverage": value.coverage,
        "stack_count": value.stack_count,
        "reference_id": value.reference_id,
        "reference_start": None if stored.reference_start is None else _iso(stored.reference_start),
        "reference_end": None if stored.reference_end is None else _iso(stored.reference_end),
        "settings_hash": selected.set.settings_hash,
        "program_version": value.program_version,
        "mwcs_percent": value.mwcs_percent,
        "mwcs_error_percent": value.mwcs_error_percent,
        "shift_s": value.shift_s,
        "shift_error_s": value.shift_error_s,
    }
