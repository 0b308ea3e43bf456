"""Fewer rows of a long series, with none of its extremes or gaps lost."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Row = TypeVar("Row", bound=Mapping[str, Any])
FEWEST_POINTS = 20


def thinned(rows: Sequence[Row], points: int, fields: Sequence[str]) -> Sequence[Row]:
    """
    Return at most `points` of one series' rows, unchanged.

    The series is cut into stretches. Each keeps its least and greatest value of each field, and a row that lacks the
    first field if it has one. Poor values do not hide good ones.
    """
    if len(rows) <= points:
        return rows
    scores = _scores(rows, fields)
    stretches = points // 2
    while True:
        kept = _best_of_each_stretch(scores, stretches)
        if len(kept) <= points or stretches == 1:
            return [rows[place] for place in kept]
        stretches = max(min(stretches - 1, stretches * points // len(kept)), 1)


def _scores(rows: Sequence[Row], fields: Sequence[str]) -> NDArray[np.float64]:
    """A line for each reason to keep a row. The lowest score of a stretch wins, and an infinite one never does."""
    columns = [np.array([row[field] for row in rows], float) for field in fields]
    is_good = np.array([row.get("status", "ok") == "ok" for row in rows])
    good_values = np.where(is_good, columns[0], np.nan)
    scores = [np.where(np.isnan(columns[0]), 0, np.inf)]  # a gap
    for column in (*columns, good_values):
        scores.append(np.nan_to_num(column, nan=np.inf))  # the least
        scores.append(np.nan_to_num(-column, nan=np.inf))  # the greatest
    return np.array(scores)


def _best_of_each_stretch(scores: NDArray[np.float64], stretches: int) -> list[int]:
    """The places of the winning rows, with the first and the last, in order."""
    reasons, count = scores.shape
    length = math.ceil(count / stretches)
    padded = np.pad(scores, ((0, 0), (0, -count % length)), constant_values=np.inf)
    by_stretch = padded.reshape(reasons, -1, length)
    places = by_stretch.argmin(axis=2) + np.arange(by_stretch.shape[1]) * length
    has_winner = np.isfinite(by_stretch.min(axis=2))
    return sorted({0, *places[has_winner].tolist(), count - 1})


def each_thinned(
    rows: Iterable[Row], points: int | None, series: Sequence[str], fields: Sequence[str]
) -> Iterable[Row]:
    """Thin each of several series, which the fields `series` tell apart. The rows stay sorted by time and series."""
    if points is None:
        return rows
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[name] or "" for name in series)].append(row)
    kept = (row for key in sorted(groups) for row in thinned(groups[key], points, fields))
    return sorted(kept, key=lambda row: row["time"])
