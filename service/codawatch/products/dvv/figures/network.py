"""One band's network and station series with its alerts, above cc, clock errors and RSAM."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from codawatch import times
from codawatch.alerting.queries import alerts
from codawatch.config import Volcano
from codawatch.config.channels import station_of
from codawatch.errors import NotFoundError
from codawatch.presenting.figures import COLOURS, date_axis, plot_dates
from codawatch.presenting.query import Query
from codawatch.products.dvv.figures.series import describe
from codawatch.products.dvv.queries.combined import NETWORK
from codawatch.products.dvv.rows.evidence import amplitude_rows, combined_rows
from codawatch.products.dvv.rows.selection import select_series
from codawatch.store import Store

_ALERT_COLOUR = "#D55E00"


def network_figure(store: Store, volcano: Volcano, query: Query) -> Figure:
    if not volcano.bands:
        raise NotFoundError(f'volcano "{volcano.name}" has no band')
    query = Query(query.band or volcano.bands[0].name, None, query.period, query.settings_hash)
    network, stations = (combined_rows(store, volcano, query, station) for station in (NETWORK, None))
    if not network:
        raise NotFoundError("there are no dv/v rows to plot")
    amplitudes = list(amplitude_rows(store, volcano, query, None, "interval"))
    figure = Figure(figsize=(11, 9), layout="constrained")
    top, cc, clock, rsam = figure.subplots(4, sharex=True, height_ratios=[3, 1, 1, 1.3])
    figure.suptitle(
        f"{volcano.name}, {describe(select_series(store, volcano, query)[0])}", fontweight="bold", parse_math=False
    )
    names = sorted({row["station"] or "" for row in stations})
    colours = {name: COLOURS[n] if len(names) <= len(COLOURS) else "0.6" for n, name in enumerate(names)}
    for axes, field, label in ((top, "dvv_percent", "dv/v (%)"), (cc, "cc", "cc"), (clock, "clock_s", "clock (s)")):
        _draw(axes, stations, "station", field, colours)
        axes.set_ylabel(label)
    _draw(
        rsam,
        amplitudes,
        "channel",
        "rsam",
        {name: colours.get(station_of(name), "0.6") for row in amplitudes if (name := row["channel"])},
    )
    rsam.set(
        ylabel=f"RSAM ({amplitudes[0]['unit']})" if amplitudes else "RSAM",
        xlabel="UTC",
        ylim=(0, 1.1 * rsam.get_ylim()[1]),
    )
    clock.set_ylim(min(clock.get_ylim()[0], -0.06), max(clock.get_ylim()[1], 0.06))
    when = plot_dates([times.parse_bound(row["time"]) for row in network])
    mean, error = (np.array([row[field] for row in network], float) for field in ("dvv_percent", "error_percent"))
    handles: list[Any] = top.get_lines()[: len(names) * (len(names) <= len(COLOURS))]
    handles += top.plot(when, mean, color="k", linewidth=2, label="network")
    top.fill_between(when, mean - error, mean + error, color="k", alpha=0.12, linewidth=0)
    panels = {"velocity": top, "decorrelation": cc, "clock": clock, "data": rsam}
    period = range(times.parse_bound(network[0]["time"]), times.parse_bound(network[-1]["time"]) + 1)
    for alert in alerts.list_alerts(store, alerts.Filter([volcano.name], period)):
        if alert.band in ("", query.band):
            span = plot_dates([max(alert.opened, period.start), min(alert.closed or period.stop, period.stop)])
            panels[alert.kind].axvspan(*span, color=_ALERT_COLOUR, alpha=0.12, linewidth=0)
    handles.append(Patch(color=_ALERT_COLOUR, alpha=0.12, label="alert open"))
    top.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    for axes in panels.values():
        axes.grid(alpha=0.25)
        if not any(np.isfinite(np.asarray(line.get_ydata(), float)).any() for line in axes.get_lines()):
            axes.text(0.5, 0.5, "not measured", ha="center", va="center", color="0.4", transform=axes.transAxes)
    date_axis(rsam.xaxis)
    return figure


def _draw(axes: Axes, rows: Iterable[Mapping[str, Any]], key: str, field: str, colours: Mapping[str, str]) -> None:
    series = defaultdict(list)
    for row in rows:
        series[row[key]].append((times.parse_bound(row["time"]), row[field]))
    for name, points in sorted(series.items()):
        when, values = zip(*points, strict=True)
        axes.plot(
            plot_dates(when),
            np.array(values, float),
            ".-",
            color=colours[name],
            linewidth=0.8,
            markersize=2,
            label=name,
        )
