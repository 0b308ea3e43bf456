"""The series that the alert rules judge: a station pair's components as one, where the band combines them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Annotated, NamedTuple

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import statuses, times
from codawatch.config import Volcano
from codawatch.presenting.query import Query
from codawatch.products.dvv.queries import combined, dvv_series
from codawatch.products.dvv.queries.dvv_series import DvvSet
from codawatch.products.dvv.rows.dvv_rows import LatestRow, dvv_rows, latest_rows
from codawatch.products.dvv.rows.selection import Selected, of_station, select_series
from codawatch.products.dvv.watching.grouping import Grouping
from codawatch.store import Store


# The dv/v of one station pair, or of one station, in one interval. A docstring would be shown in the API's schema.
class CombinationRow(TypedDict):
    time: str
    volcano: str
    band: str
    pair: Annotated[
        str, Field(description="As `XX.A.*.*:XX.B.*.*`, or the id of a pair that is combined with no other")
    ]
    dvv_percent: float | None
    error_percent: Annotated[float | None, Field(description="One sigma")]
    cc: Annotated[float | None, Field(description="The weighted mean of the components'")]
    status: str
    components: Annotated[int, Field(description="The pairs of components in the value")]
    provisional: bool


class _Judged(NamedTuple):
    """The series in which some pairs of one set are judged."""

    set: DvvSet
    combinations: list[str]
    alone: list[Selected]  # the pairs that are combined with no other


def combination_rows(
    store: Store, volcano: Volcano, query: Query, station: str | None = None, limit: int | None = None
) -> list[CombinationRow]:
    """Return the series in which the pairs of a query are judged, sorted by time, band and name."""
    rows: list[CombinationRow] = []
    for judged in _judged_series(store, volcano, of_station(select_series(store, volcano, query), station)):
        rows += _rows_of_combinations(store, judged, query.period, limit)
        rows += islice(_rows_of_pairs(store, judged.alone, query.period), limit)
    return sorted(rows, key=lambda row: (row["time"], row["band"], row["pair"]))


def latest_combination_rows(store: Store, volcano: Volcano, query: Query) -> list[LatestRow]:
    """Return the newest value of each such series before the query's end, sorted by band and name."""
    rows: list[LatestRow] = []
    for judged in _judged_series(store, volcano, select_series(store, volcano, query)):
        rows += latest_rows(store, judged.alone, query.period.stop)
        newest = combined.latest_combinations(store, judged.set.id, judged.combinations, query.period.stop)
        for name in judged.combinations:
            latest = newest.get(name)
            row: LatestRow = {
                "time": times.iso(latest.time) if latest else None,
                "band": judged.set.band,
                "pair": name,
                "dvv_percent": latest.dvv_percent if latest else None,
                "cc": latest.cc if latest else None,
                "status": latest.status if latest else statuses.NO_DATA,
            }
            rows.append(row)
    return sorted(rows, key=lambda row: (row["band"], row["pair"]))


def _judged_series(store: Store, volcano: Volcano, selection: Sequence[Selected]) -> Iterator[_Judged]:
    by_set: dict[int, list[Selected]] = defaultdict(list)
    for selected in selection:
        by_set[selected.set.id].append(selected)
    bands = {band.name: band for band in volcano.bands}
    for set_id, of_set in by_set.items():
        dvv_set = of_set[0].set
        if dvv_set.band not in bands:  # results of earlier settings, of which it is not known how they were judged
            yield _Judged(dvv_set, [], of_set)
            continue
        pairs = [series.pair for series in dvv_series.list_series(store, set_id)]
        grouping = Grouping(volcano, bands[dvv_set.band], pairs)
        names = {grouping.name_of(selected.series.pair) for selected in of_set}
        alone = [selected for selected in of_set if selected.series.pair in names]
        yield _Judged(dvv_set, sorted(names.difference(pairs)), alone)


def _rows_of_combinations(store: Store, judged: _Judged, period: range, limit: int | None) -> Iterator[CombinationRow]:
    for stored in combined.load_combinations(store, judged.set.id, judged.combinations, period, limit):
        yield {
            "time": times.iso(stored.time),
            "volcano": judged.set.volcano,
            "band": judged.set.band,
            "pair": stored.station,
            "dvv_percent": stored.dvv_percent,
            "error_percent": stored.error_percent,
            "cc": stored.cc,
            "status": stored.status,
            "components": stored.pairs,
            "provisional": stored.provisional,
        }


def _rows_of_pairs(store: Store, selection: Sequence[Selected], period: range) -> Iterator[CombinationRow]:
    for row in dvv_rows(store, selection, period):
        yield {
            "time": row["time"],
            "volcano": row["volcano"],
            "band": row["band"],
            "pair": row["pair"],
            "dvv_percent": row["dvv_percent"],
            "error_percent": row["error_percent"],
            "cc": row["cc"],
            "status": row["status"],
            "components": int(row["dvv_percent"] is not None),
            "provisional": row["provisional"],
        }
