"""One band's network and station series with its alerts, above cc, clock errors and RSAM."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from codawatch import times
from codawatch.alerting.queries import alerts
from codawatch.config import Volcano
from codawatch.config.channels import station_of
from codawatch.errors import NotFoundError
from codawatch.presenting.figures import COLOURS, date_axis, plot_dates
from codawatch.presenting.query import Query
from codawatch.products.dvv.figures.marks import draw_doubtful, mark_keys
from codawatch.products.dvv.figures.series import describe
from codawatch.products.dvv.queries.combined import NETWORK
from codawatch.products.dvv.rows.evidence import AmplitudeRow, CombinedRow, amplitude_rows, combined_rows
from codawatch.products.dvv.rows.selection import select_series
from codawatch.store import Store

_ALERT_COLOUR = "#D55E00"
_GREY = "0.6"  # for stations that have no colour of their own
_LEAST_CLOCK_RANGE_S = 0.06  # so that the scatter of good clocks does not fill the panel

_Lines = dict[str, list[tuple[str, float | None]]]  # times and values, by station or channel


def network_figure(store: Store, volcano: Volcano, query: Query) -> Figure:
    """Draw the band that the query names, or else the volcano's first, in four panels that share the time."""
    if not volcano.bands:
        raise NotFoundError(f'volcano "{volcano.name}" has no band')
    band = query.band or volcano.bands[0].name
    query = Query(band, None, query.period, query.settings_hash)
    network_rows = combined_rows(store, volcano, query, NETWORK)
    if not network_rows:
        raise NotFoundError("there are no dv/v rows to plot")
    station_rows = combined_rows(store, volcano, query, None)
    amplitudes = list(amplitude_rows(store, volcano, query, None, "interval"))

    figure = Figure(figsize=(11, 9), layout="constrained")
    dvv_axes, cc_axes, clock_axes, rsam_axes = figure.subplots(4, sharex=True, height_ratios=[3, 1, 1, 1.3])
    title = f"{volcano.name}, {describe(select_series(store, volcano, query)[0])}"
    figure.suptitle(title, fontweight="bold", parse_math=False)

    stations = sorted({row["station"] or "" for row in station_rows})
    has_own_colours = len(stations) <= len(COLOURS)
    colours = dict(zip(stations, COLOURS, strict=False)) if has_own_colours else dict.fromkeys(stations, _GREY)
    station_lines = _draw_stations(dvv_axes, station_rows, "dvv_percent", "dv/v (%)", colours)
    _draw_stations(cc_axes, station_rows, "cc", "cc", colours)
    _draw_stations(clock_axes, station_rows, "clock_s", "clock (s)", colours)
    lowest_s, highest_s = clock_axes.get_ylim()
    clock_axes.set_ylim(min(lowest_s, -_LEAST_CLOCK_RANGE_S), max(highest_s, _LEAST_CLOCK_RANGE_S))
    _draw_rsam(rsam_axes, amplitudes, colours)
    network_line = _draw_network(dvv_axes, network_rows)

    panels = {"velocity": dvv_axes, "decorrelation": cc_axes, "clock": clock_axes, "data": rsam_axes}
    period = range(times.parse_bound(network_rows[0]["time"]), times.parse_bound(network_rows[-1]["time"]) + 1)
    _shade_alerts(panels, store, volcano.name, band, period)

    marks = mark_keys({row["status"] for row in network_rows if row["dvv_percent"] is not None})
    handles: list[Artist] = [network_line, *marks, Patch(color=_ALERT_COLOUR, alpha=0.12, label="alert open")]
    if has_own_colours:
        handles = [*station_lines, *handles]
    dvv_axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    for axes in panels.values():
        axes.grid(alpha=0.25)
        _say_if_empty(axes)
    date_axis(rsam_axes.xaxis)
    return figure


def _draw_stations(
    axes: Axes,
    rows: Sequence[CombinedRow],
    field: Literal["dvv_percent", "cc", "clock_s"],
    label: str,
    colours: Mapping[str, str],
) -> list[Line2D]:
    lines: _Lines = defaultdict(list)
    for row in rows:
        lines[row["station"] or ""].append((row["time"], row[field]))
    axes.set_ylabel(label)
    return _draw_lines(axes, lines, colours)


def _draw_rsam(axes: Axes, rows: Sequence[AmplitudeRow], station_colours: Mapping[str, str]) -> None:
    lines: _Lines = defaultdict(list)
    for row in rows:
        lines[row["channel"] or ""].append((row["time"], row["rsam"]))
    _draw_lines(axes, lines, {channel: station_colours.get(station_of(channel), _GREY) for channel in lines})
    _, highest = axes.get_ylim()
    axes.set(ylabel=f"RSAM ({rows[0]['unit']})" if rows else "RSAM", xlabel="UTC", ylim=(0, 1.1 * highest))


def _draw_lines(axes: Axes, lines: _Lines, colours: Mapping[str, str]) -> list[Line2D]:
    drawn = []
    for name, points in sorted(lines.items()):
        dates = plot_dates([times.parse_bound(time) for time, _ in points])
        values = np.array([value for _, value in points], float)
        drawn += axes.plot(dates, values, ".-", color=colours[name], linewidth=0.8, markersize=2, label=name)
    return drawn


def _draw_network(axes: Axes, rows: Sequence[CombinedRow]) -> Line2D:
    dates = plot_dates([times.parse_bound(row["time"]) for row in rows])
    mean = np.array([row["dvv_percent"] for row in rows], float)
    error = np.array([row["error_percent"] for row in rows], float)
    (line,) = axes.plot(dates, mean, color="k", linewidth=2, label="network")
    axes.fill_between(dates, mean - error, mean + error, color="k", alpha=0.12, linewidth=0)
    draw_doubtful(axes, dates, mean, [row["status"] for row in rows], "k", size=6)
    return line


def _shade_alerts(panels: Mapping[str, Axes], store: Store, volcano: str, band: str, period: range) -> None:
    """Shade the time for which each of the band's alerts, and of those of no band, was open, in its kind's panel."""
    for alert in alerts.list_alerts(store, alerts.Filter([volcano], period)):
        if alert.band in ("", band) and alert.kind in panels:
            opened = max(alert.opened, period.start)
            closed = min(alert.closed or period.stop, period.stop)
            panels[alert.kind].axvspan(*plot_dates([opened, closed]), color=_ALERT_COLOUR, alpha=0.12, linewidth=0)


def _say_if_empty(axes: Axes) -> None:
    has_values = any(np.isfinite(np.asarray(line.get_ydata(), float)).any() for line in axes.get_lines())
    if not has_values:
        axes.text(0.5, 0.5, "not measured", ha="center", va="center", color="0.4", transform=axes.transAxes)
