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
    selection = select_series(store, volcano, query)  # raises for a band or pair that the volcano lacks
    if by_pair:
        of_pairs = pair_rows(store, selection, query.period)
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
    lines = []
    for row in rows:
        windows = "".join(_WINDOW_MARKS[status] for status in row["window_status"])
        lines.append([row["pair"], _when(row), row["band"], _percent(row), row["status"], windows, row["reason"] or ""])
    header = ["pair", "time", "band", "coverage", "status", "windows (# used, - too little, . none)", "reason"]
    return TextTable(header, list(_folded(lines)))


def _folded(lines: list[list[str]]) -> Iterator[list[str]]:
    """Yield the lines, with each long run that differs only in time as one. Each begins with a name and a time."""
    for (name, *other_cells), group in groupby(lines, key=_without_time):
        run_times = [time for _, time, *_ in group]
        if len(run_times) > _LONGEST_SHOWN_RUN:
            run_times = [f"{run_times[0]} to {run_times[-1]}"]
        for time in run_times:
            yield [name, time, *other_cells]


def _without_time(line: list[str]) -> list[str]:
    name, _, *other_cells = line
    return [name, *other_cells]


def _when(row: ChannelRow | PairRow) -> str:
    return str(row["time"]).removesuffix("T00:00:00Z")


def _percent(row: ChannelRow | PairRow) -> str:
    coverage = row["coverage"]
    if coverage is None:
        return ""
    percent = 100 if coverage == 1 else min(coverage * 100, 99.9)  # a small gap must not be rounded away
    return f"{percent:5.1f} %"
