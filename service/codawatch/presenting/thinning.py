"""Fewer rows of a long series, with none of its extremes or gaps lost."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

Row = TypeVar("Row", bound=Mapping[str, Any])
FEWEST_POINTS = 20


def thinned(rows: Sequence[Row], points: int, fields: Sequence[str]) -> Sequence[Row]:
    """
    At most `points` of one series' rows, unchanged. Each stretch keeps the least and greatest of each field, and a
    row that lacks the first field if it has one. Poor values do not hide good ones.
    """
    if len(rows) <= points:
        return rows
    columns = [np.array([row[field] for row in rows], float) for field in fields]
    is_missing = np.isnan(columns[0])
    is_good = np.array([row.get("status", "ok") == "ok" for row in rows])
    columns += [np.where(is_good, columns[0], np.nan)]
    # The least of each of these is kept, where that is finite.
    ranks = [np.where(is_missing, 0, np.inf), *(np.nan_to_num(s * c, nan=np.inf) for c in columns for s in (1, -1))]
    stretches = points // 2
    while True:
        length = -(-len(rows) // stretches)
        table = np.pad(ranks, ((0, 0), (0, -len(rows) % length)), constant_values=np.inf).reshape(
            len(ranks), -1, length
        )
        places = table.argmin(axis=2) + np.arange(table.shape[1]) * length
        kept = np.unique(np.r_[0, places[np.isfinite(table.min(axis=2))], len(rows) - 1])
        if len(kept) <= points or stretches == 1:
            return [rows[place] for place in kept.tolist()]
        stretches = max(min(stretches - 1, stretches * points // len(kept)), 1)


def each_thinned(
    rows: Iterable[Row], points: int | None, series: Sequence[str], fields: Sequence[str]
) -> Iterable[Row]:
    """For rows of several series, which the fields `series` tell apart. They stay sorted by time and series."""
    if points is None:
        return rows
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[name] or "" for name in series)].append(row)
    kept = (row for key in sorted(groups) for row in thinned(groups[key], points, fields))
    return sorted(kept, key=lambda row: row["time"])
