"""The figure of every pair's dv/v."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from codawatch import times
from codawatch.config.channels import split_pair
from codawatch.errors import NotFoundError
from codawatch.presenting.figures import COLOURS, date_axis, plot_dates
from codawatch.products.dvv.figures.marks import draw_doubtful, good_only, mark_keys
from codawatch.products.dvv.rows.combinations import CombinationRow
from codawatch.products.dvv.rows.dvv_rows import DvvRow, dvv_rows
from codawatch.products.dvv.rows.selection import Selected, spans_with_rows
from codawatch.science.arrays import Floats
from codawatch.store import Store

MAX_NAMED_PAIRS = 10  # more are all drawn in one faint grey
CROWD_COLOUR = "0.35"
_LABEL_FORMS = ("{station}", "{station}.{code}", "{network}.{station}.{location}.{code}")

Rows = Sequence[DvvRow] | Sequence[CombinationRow]


def dvv_figure(store: Store, selection: Sequence[Selected], period: range) -> Figure:
    """Draw two panels for each band: its pairs' dv/v with the error, above their correlation coefficient."""
    spans = spans_with_rows(selection, period)
    if not spans:
        raise NotFoundError("there are no dv/v rows to plot")
    by_band: dict[str, list[Selected]] = defaultdict(list)
    for selected in selection:
        by_band[selected.set.band].append(selected)

    figure, panels = band_panels(f"{selection[0].set.volcano}: velocity change", len(by_band))
    for band_selection, (dvv_axes, cc_axes) in zip(by_band.values(), panels, strict=True):
        _draw_band(store, band_selection, period, dvv_axes, cc_axes)

    margin_s = max(span.step for span in spans) / 2
    first_time = min(span[0] for span in spans)
    last_time = max(span[-1] for span in spans)
    _, bottom_axes = panels[-1]
    bottom_axes.set_xlim(plot_dates([first_time - margin_s, last_time + margin_s]))
    date_axis(bottom_axes.xaxis)
    return figure


def band_panels(title: str, band_count: int) -> tuple[Figure, list[tuple[Axes, Axes]]]:
    """Make a figure with a panel for dv/v above one for cc for each band, all on one axis of time."""
    figure = Figure(figsize=(11, 0.7 + 3.8 * band_count), layout="constrained")
    panels = figure.subplots(2 * band_count, sharex=True, height_ratios=[3, 1] * band_count)
    figure.suptitle(title, fontweight="bold", parse_math=False)
    panels[-1].set_xlabel("UTC")
    return figure, list(zip(panels[::2], panels[1::2], strict=True))


def describe(selected: Selected) -> str:
    """Return a title that names a series' band, with its frequencies, its coda and the length of its stacks."""
    low_hz, high_hz = selected.method.correlation.frequency_hz
    first_s, last_s = selected.method.coda_s
    stack_s = selected.method.stack_s
    length = f"{stack_s // times.DAY_S}-day" if stack_s % times.DAY_S == 0 else f"{stack_s / 3600:.3g}-hour"
    coda = "fitted codas" if selected.method.fits_coda else f"coda {first_s:g}-{last_s:.4g} s"
    return f"{selected.set.band}: {low_hz:g}-{high_hz:g} Hz, {coda}, {length} stacks"


def column(rows: Rows, name: Literal["dvv_percent", "error_percent", "cc"]) -> Floats:
    """Return one field of all rows, with NaN where it is missing."""
    return np.array([row[name] for row in rows], float)


def _draw_band(store: Store, selection: list[Selected], period: range, dvv_axes: Axes, cc_axes: Axes) -> None:
    is_crowded = len(selection) > MAX_NAMED_PAIRS
    labels = _short_labels([selected.series.pair for selected in selection])
    handles = []
    is_provisional = False
    drawn_statuses: set[str] = set()
    for number, selected in enumerate(selection):
        rows = list(dvv_rows(store, [selected], period))
        colour = CROWD_COLOUR if is_crowded else COLOURS[number]
        handles.append(draw_series(dvv_axes, cc_axes, rows, labels[number], colour, is_faint=is_crowded))
        is_provisional |= any(row["provisional"] for row in rows)
        drawn_statuses.update(row["status"] for row in rows if row["dvv_percent"] is not None)

    if is_crowded:
        handles = [Line2D([], [], color=CROWD_COLOUR, label=f"{len(selection)} pairs")]
    handles += mark_keys(drawn_statuses)
    legend = dvv_axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    legend.set_in_layout(True)
    title = describe(selection[0])
    if is_provisional:
        title += ", provisional"
    dvv_axes.set_title(title, loc="left", fontsize="medium", parse_math=False)
    if not drawn_statuses:
        dvv_axes.text(0.5, 0.6, "no values: `codawatch status` says why", ha="center", transform=dvv_axes.transAxes)
    draw_guides(dvv_axes, cc_axes, selection[0].method.min_cc)


def draw_series(dvv_axes: Axes, cc_axes: Axes, rows: Rows, label: str, colour: str, *, is_faint: bool) -> Line2D:
    """Draw a series' good values as a line, which is returned, and its doubtful ones as open marks."""
    dates = plot_dates([times.parse_bound(row["time"]) for row in rows])
    dvv = column(rows, "dvv_percent")
    error = column(rows, "error_percent")
    row_statuses = [row["status"] for row in rows]
    good = good_only(dvv, row_statuses)
    size = 3 if len(rows) < 400 else 1
    alpha = 0.3 if is_faint else 1
    (line,) = dvv_axes.plot(dates, good, "o-", label=label, color=colour, alpha=alpha, markersize=size, linewidth=1)
    dvv_axes.fill_between(
        dates, good - error, good + error, color=colour, alpha=0.03 if is_faint else 0.15, linewidth=0
    )
    draw_doubtful(dvv_axes, dates, dvv, row_statuses, colour, alpha=alpha, size=size + 1)
    cc_axes.plot(dates, column(rows, "cc"), "o-", color=colour, alpha=alpha, markersize=size, linewidth=1)
    return line


def draw_guides(dvv_axes: Axes, cc_axes: Axes, min_cc: float) -> None:
    """Label a band's two panels, and mark zero and any `min_cc`."""
    dvv_axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    dvv_axes.set_ylabel("dv/v (%)")
    dvv_axes.grid(alpha=0.25)
    lowest_cc, _ = cc_axes.get_ylim()
    if min_cc:
        cc_axes.axhline(min_cc, color="0.4", linewidth=0.8, linestyle="--")
        lowest_cc = min(lowest_cc, min_cc - 0.05)
    cc_axes.set(ylabel="cc", ylim=(lowest_cc, 1.02))
    cc_axes.grid(alpha=0.25)


def _short_labels(pairs: Sequence[str]) -> list[str]:
    """Return the pairs' names in the shortest form that tells them apart."""
    for form in _LABEL_FORMS:
        labels = [_label(pair, form) for pair in pairs]
        if len(set(labels)) == len(labels):
            break
    return labels


def _label(pair: str, form: str) -> str:
    names = []
    for channel in split_pair(pair):
        network, station, location, code = channel.split(".")
        names.append(form.format(network=network, station=station, location=location, code=code))
    first, second = names
    return first if first == second else f"{first} : {second}"
