"""The figure of each station pair's dv/v, with its components combined."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codawatch import times
from codawatch.alerting.rules.agreement import is_station_pair, stations_of
from codawatch.config import Volcano
from codawatch.errors import NotFoundError
from codawatch.presenting.figures import COLOURS, date_axis, plot_dates
from codawatch.presenting.query import Query
from codawatch.products.dvv.figures.marks import draw_doubtful, good_only, mark_keys
from codawatch.products.dvv.figures.series import describe
from codawatch.products.dvv.rows.combinations import CombinationRow, combination_rows
from codawatch.products.dvv.rows.selection import select_series
from codawatch.store import Store

_CROWD_COLOUR = "0.35"  # of all series, where there are more than colours


def combined_figure(store: Store, volcano: Volcano, query: Query) -> Figure:
    """Draw two panels for each band: the series that its alert rules judge, above their correlation coefficient."""
    by_band: dict[str, list[CombinationRow]] = defaultdict(list)
    for row in combination_rows(store, volcano, query):
        by_band[row["band"]].append(row)
    if not by_band:
        raise NotFoundError("there are no dv/v rows to plot")
    titles = {selected.set.band: describe(selected) for selected in select_series(store, volcano, query)}

    figure = Figure(figsize=(11, 0.7 + 3.8 * len(by_band)), layout="constrained")
    panels = figure.subplots(2 * len(by_band), sharex=True, height_ratios=[3, 1] * len(by_band))
    figure.suptitle(f"{volcano.name}: velocity change by station pair", fontweight="bold", parse_math=False)
    for band, (dvv_axes, cc_axes) in zip(sorted(by_band), panels.reshape(-1, 2), strict=True):
        _draw_band(dvv_axes, cc_axes, by_band[band])
        dvv_axes.set_title(titles[band], loc="left", fontsize="medium", parse_math=False)
    date_axis(panels[-1].xaxis)
    panels[-1].set_xlabel("UTC")
    return figure


def _draw_band(dvv_axes: Axes, cc_axes: Axes, rows: Sequence[CombinationRow]) -> None:
    by_name: dict[str, list[CombinationRow]] = defaultdict(list)
    for row in rows:
        by_name[row["pair"]].append(row)
    is_crowded = len(by_name) > len(COLOURS)
    alpha = 0.3 if is_crowded else 1.0
    handles = []
    for number, (name, own_rows) in enumerate(sorted(by_name.items())):
        colour = _CROWD_COLOUR if is_crowded else COLOURS[number]
        label = f"{len(by_name)} series" if is_crowded else _label(name, own_rows)
        dates = plot_dates([times.parse_bound(row["time"]) for row in own_rows])
        dvv = np.array([row["dvv_percent"] for row in own_rows], float)
        error = np.array([row["error_percent"] for row in own_rows], float)
        cc = np.array([row["cc"] for row in own_rows], float)
        row_statuses = [row["status"] for row in own_rows]
        good = good_only(dvv, row_statuses)
        handles += dvv_axes.plot(dates, good, ".-", label=label, color=colour, alpha=alpha, linewidth=1, markersize=4)
        dvv_axes.fill_between(dates, good - error, good + error, color=colour, alpha=0.15 * alpha, linewidth=0)
        draw_doubtful(dvv_axes, dates, dvv, row_statuses, colour, alpha=alpha)
        cc_axes.plot(dates, cc, ".-", color=colour, alpha=alpha, linewidth=1, markersize=4)
    if is_crowded:
        handles = handles[:1]
    handles += mark_keys({row["status"] for row in rows if row["dvv_percent"] is not None})
    dvv_axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    dvv_axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    for axes, quantity in ((dvv_axes, "dv/v (%)"), (cc_axes, "cc")):
        axes.set_ylabel(quantity)
        axes.grid(alpha=0.25)


def _label(name: str, rows: Sequence[CombinationRow]) -> str:
    if not is_station_pair(name):
        return name.replace(":", " : ")
    most_components = max(row["components"] for row in rows)
    return f"{' : '.join(stations_of(name))}, {most_components} combined"
