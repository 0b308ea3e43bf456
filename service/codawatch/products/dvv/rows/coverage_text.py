"""Coverage as the tables of `codawatch status`."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby

from codawatch.config import Settings, Volcano
from codawatch.presenting.query import Query
from codawatch.presenting.sections import TextTable
from codawatch.products.contributions import Coverage
from codawatch.products.dvv.rows.coverage import ChannelRow, PairRow, channel_rows, pair_rows
from codawatch.products.dvv.rows.selection import select_series
from codawatch.store import Store

_LONGEST_SHOWN_RUN = 14
_WINDOW_MARKS = {"ok": "#", "low_coverage": "-", "no_data": "."}


def status_coverage(store: Store, settings: Settings, volcano: Volcano, query: Query, *, by_pair: bool) -> Coverage:
    """Return a row for each channel and day, or with `by_pair` for each pair and interval."""
    selected = select_series(store, volcano, query)
    if by_pair:
        of_pairs = pair_rows(store, selected, query.period)
        return Coverage(tuple(PairRow.__annotations__), of_pairs, partial(_pair_table, of_pairs))
    of_channels = channel_rows(store, settings, volcano, query)
    return Coverage(tuple(ChannelRow.__annotations__), of_channels, partial(_channel_table, of_channels))


def _channel_table(rows: Iterable[ChannelRow]) -> TextTable:
    lines = [
        [row["channel"], _when(row), _percent(row), row["status"], ",".join(row["bands"]), row["reason"] or ""]
        for row in sorted(rows, key=lambda row: row["channel"])
    ]
    return TextTable(["channel", "day", "coverage", "status", "bands", "reason"], list(_folded(lines)))


def _pair_table(rows: Iterable[PairRow]) -> TextTable:
    lines = [
        [
            *(row["pair"], _when(row), row["band"], _percent(row), row["status"]),
            *("".join(_WINDOW_MARKS[status] for status in row["window_status"]), row["reason"] or ""),
        ]
        for row in rows
    ]
    header = ["pair", "time", "band", "coverage", "status", "windows (# used, - too little, . none)", "reason"]
    return TextTable(header, list(_folded(lines)))


def _folded(lines: list[list[str]]) -> Iterator[list[str]]:
    """Long runs that differ only in time, the second column, become one line."""
    for _, group in groupby(lines, key=lambda line: (line[0], line[2:])):
        run = list(group)
        if len(run) > _LONGEST_SHOWN_RUN:
            run = [[run[0][0], f"{run[0][1]} to {run[-1][1]}", *run[0][2:]]]
        yield from run


def _when(row: ChannelRow | PairRow) -> str:
    return str(row["time"]).removesuffix("T00:00:00Z")


def _percent(row: ChannelRow | PairRow) -> str:
    share = row["coverage"]
    return "" if share is None else f"{min(share * 100, 100 if share == 1 else 99.9):5.1f} %"
