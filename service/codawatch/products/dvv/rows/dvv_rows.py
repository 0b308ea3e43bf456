"""dv/v series as flat rows."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from operator import itemgetter
from typing import Annotated, Any, cast

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import statuses, times
from codawatch.presenting.thinning import thinned
from codawatch.products.dvv.queries import dvv_values
from codawatch.products.dvv.rows.selection import Selected
from codawatch.store import Store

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
    names = {one.series.id: (one.set.volcano, one.set.band, one.series.pair, one.set.settings_hash) for one in selected}
    step_s = max(round(_ROWS_A_READ / sum(1 / span.step for span in spans)), 1)
    end = max(span.stop for span in spans)
    for start in range(min(span.start for span in spans), end, step_s):
        values, references = dvv_values.load_plain_values(store, list(order), start, min(start + step_s, end))
        values.sort(key=itemgetter(1) if len(order) == 1 else lambda row: (row[1], order[row[0]]))
        yield from _named(values, references, names)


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


def _named(
    values: list[tuple[Any, ...]], references: dvv_values.References, names: dict[int, tuple[str, str, str, str]]
) -> Iterator[DvvRow]:
    """Copying a row that has the shared fields is several times quicker than building each."""

    @cache
    def shared(series_id: int, reference_id: str) -> DvvRow:
        first, end, is_provisional = references.get((series_id, reference_id), dvv_values.NO_REFERENCE)
        fields = dict.fromkeys(COLUMNS) | dict(
            zip(("volcano", "band", "pair", "settings_hash"), names[series_id], strict=True)
        )
        fields |= {"reference_start": _iso(first), "reference_end": _iso(end)} if first is not None else {}
        return cast("DvvRow", fields | {"reference_id": reference_id, "provisional": bool(is_provisional)})

    for value in values:
        row = shared(value[0], value[10]).copy()
        time, row["dvv_percent"], row["error_percent"], row["cc"], row["status"], reason, flags = value[1:8]
        row["coverage"], row["stack_count"], _, row["program_version"] = value[8:12]
        row["mwcs_percent"], row["mwcs_error_percent"], row["shift_s"], row["shift_error_s"] = value[12:]
        row["time"] = _iso(time)
        if reason or flags:
            row["reason"] = reason or None
            row["flags"] = flags or None
            row["provisional"] |= "running" in flags
        yield row
