"""How the figures mark a dv/v value that is not `ok`."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from codawatch import statuses
from codawatch.science.arrays import Floats


class _Mark(NamedTuple):
    marker: str
    label: str


_DOUBTFUL = _Mark("o", "doubtful")
_MARKS = {statuses.IMPRECISE: _Mark("D", "imprecise"), statuses.OWN_REFERENCE: _Mark("x", "own reference")}


def good_only(values: Floats, row_statuses: Sequence[str]) -> Floats:
    """Return the values with NaN in place of those that are not `ok`."""
    return np.where([status == statuses.OK for status in row_statuses], values, np.nan)


def draw_doubtful(
    axes: Axes,
    dates: Any,
    values: Floats,
    row_statuses: Sequence[str],
    colour: str,
    *,
    alpha: float = 1,
    size: float = 4,
) -> None:
    """Draw each value that is not `ok` as the open mark of its status."""
    marks = [None if status == statuses.OK else _MARKS.get(status, _DOUBTFUL) for status in row_statuses]
    for mark in sorted({mark for mark in marks if mark}):
        shown = np.where([other == mark for other in marks], values, np.nan)
        axes.plot(dates, shown, mark.marker, color=colour, alpha=alpha, markersize=size, markerfacecolor="none")


def mark_keys(seen_statuses: Collection[str]) -> list[Line2D]:
    """Return the legend's entries for the marks of these statuses."""
    marks = {_MARKS.get(status, _DOUBTFUL) for status in seen_statuses if status != statuses.OK}
    return [
        Line2D([], [], color="0.3", marker=mark.marker, markerfacecolor="none", linestyle="", label=mark.label)
        for mark in sorted(marks, key=lambda mark: mark.label)
    ]
