"""Figures of dv/v series and of one pair."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from codawatch import statuses, times
from codawatch.config.channels import split_pair
from codawatch.errors import NotFoundError
from codawatch.presenting.figures import COLOURS, date_axis, plot_dates
from codawatch.products.dvv.rows import matrices
from codawatch.products.dvv.rows.dvv_rows import DvvRow, dvv_rows
from codawatch.products.dvv.rows.selection import Selected
from codawatch.science.arrays import Floats
from codawatch.store import Store

MAX_NAMED_PAIRS = 10
MISSING_COLOUR = "0.8"


def dvv_figure(store: Store, selected: Sequence[Selected], period: range) -> Figure:
    """For each band, dv/v with its error above the correlation coefficient."""
    bands: dict[str, list[Selected]] = defaultdict(list)
    for one in selected:
        bands[one.set.band].append(one)
    spans = [span for one in selected if (span := one.span(period))]
    if not spans:
        raise NotFoundError("there are no dv/v rows to plot")
    figure = Figure(figsize=(11, 0.7 + 3.8 * len(bands)), layout="constrained")
    axes = figure.subplots(2 * len(bands), sharex=True, height_ratios=[3, 1] * len(bands))
    figure.suptitle(f"{selected[0].set.volcano}: velocity change", fontweight="bold", parse_math=False)
    for number, members in enumerate(bands.values()):
        _draw_band(store, members, period, axes[2 * number], axes[2 * number + 1])
    margin = max(span.step for span in spans) / 2
    axes[-1].set_xlim(plot_dates([min(span[0] for span in spans) - margin, max(span[-1] for span in spans) + margin]))
    date_axis(axes[-1].xaxis)
    axes[-1].set_xlabel("UTC")
    return figure


def _draw_band(store: Store, members: list[Selected], period: range, top: Axes, bottom: Axes) -> None:
    method = members[0].method
    is_few = len(members) <= MAX_NAMED_PAIRS
    handles = []
    is_provisional = False
    has_values = False
    for one, label, number in zip(members, _short_labels(members), range(len(members)), strict=True):
        rows = list(dvv_rows(store, [one], period))
        when = plot_dates([times.parse_bound(row["time"]) for row in rows])
        dvv, error, cc = (_column(rows, name) for name in ("dvv_percent", "error_percent", "cc"))
        good = np.where([row["status"] == statuses.OK for row in rows], dvv, np.nan)
        colour = COLOURS[number] if is_few else "0.35"
        size = 3 if len(rows) < 400 else 1
        style: dict[str, Any] = {"color": colour, "markersize": size, "linewidth": 1, "alpha": 1 if is_few else 0.3}
        handles += top.plot(when, good, "o-", label=label, **style)
        top.fill_between(when, good - error, good + error, color=colour, alpha=0.15 if is_few else 0.03, linewidth=0)
        doubtful: dict[str, Any] = style | {"markersize": size + 1, "markerfacecolor": "none"}
        top.plot(when, np.where(np.isnan(good), dvv, np.nan), "o", **doubtful)
        bottom.plot(when, cc, "o-", **style)
        is_provisional |= any(row["provisional"] for row in rows)
        has_values |= bool(np.isfinite(dvv).any())
    handles = handles if is_few else [Line2D([], [], color="0.35", label=f"{len(members)} pairs")]
    handles.append(Line2D([], [], color="0.3", marker="o", markerfacecolor="none", linestyle="", label="doubtful"))
    legend = top.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    legend.set_in_layout(True)
    top.set_title(
        describe(members[0]) + ", provisional" * is_provisional, loc="left", fontsize="medium", parse_math=False
    )
    if not has_values:
        top.text(0.5, 0.6, "no values: `codawatch status` says why", ha="center", transform=top.transAxes)
    top.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    top.set_ylabel("dv/v (%)")
    bottom.axhline(method.min_cc, color="0.4", linewidth=0.8, linestyle="--")
    bottom.set(ylabel="cc", ylim=(min(bottom.get_ylim()[0], method.min_cc - 0.05), 1.02))
    for axes in (top, bottom):
        axes.grid(alpha=0.25)


def pair_figure(store: Store, selected: Selected, period: range) -> Figure:
    """Correlations, their residual, the similarity, and the newest stack over the reference."""
    correlations = matrices.load_matrix(store, selected, "correlation", period)
    if (found := matrices.newest_stack(store, selected, period)) is None:
        raise NotFoundError(f"{selected.series.pair} has no correlations to plot; `codawatch status` says why")
    method = selected.method
    lags = correlations.axis
    signs = {"both": (-1, 1), "positive": (1,), "negative": (-1,)}[method.sides]
    reach = min(1.5 * method.coda_s[1], lags[-1])
    in_coda = (np.abs(lags) >= method.coda_s[0]) & (np.abs(lags) <= method.coda_s[1])
    limit = 1.5 * float(np.nanpercentile(np.abs(correlations.values[:, in_coda]), 99)) or 1

    figure = Figure(figsize=(14, 9), layout="constrained")
    panels = figure.subplot_mosaic([["correlation", "residual", "similarity"], ["stack"] * 3], height_ratios=[3, 1])
    title = f"{selected.set.volcano}, {selected.series.pair}, {describe(selected)}"
    figure.suptitle(title, fontweight="bold", parse_math=False)
    _draw_matrix(panels["correlation"], correlations, "Correlations", "RdBu_r", limit)
    _draw_matrix(panels["residual"], matrices.residual_of(correlations), "Each less the mean", "RdBu_r", limit)
    for name in ("correlation", "residual", "stack"):
        panels[name].set(xlim=(0 if method.correlation.pairs == "auto" else -reach, reach), xlabel="lag (s)")
        for edge in (sign * lag for sign in signs for lag in method.coda_s):
            panels[name].axvline(edge, color="k", linewidth=0.8, linestyle="--")

    trailing, reference = found
    if reference:
        _draw_similarity(panels["similarity"], store, selected, period)
        dated = f"{times.iso_day(reference.start)} to {times.iso_day(reference.end - 1)}"
        panels["stack"].plot(lags, reference.samples, color="k", linewidth=1, label=f"reference, {dated}")
    else:
        panels["similarity"].set_axis_off()
        panels["similarity"].text(0.5, 0.5, "no reference", ha="center")
    panels["stack"].plot(
        lags, trailing.samples, color=COLOURS[1], linewidth=1, label=f"stack of {times.iso(trailing.time)}"
    )
    panels["stack"].set_ylim(-2 * limit, 2 * limit)
    panels["stack"].set_title("Dashed lines bound the coda; grey rows have no data", loc="left", fontsize="medium")
    panels["stack"].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    return figure


def _draw_similarity(axes: Axes, store: Store, selected: Selected, period: range) -> None:
    similarity = matrices.load_matrix(store, selected, "similarity", period)
    _draw_matrix(axes, similarity, "Similarity to the stretched reference", "PuOr_r", 1)
    rows = list(dvv_rows(store, [selected], period))
    when = plot_dates([times.parse_bound(row["time"]) + similarity.times.step / 2 for row in rows])
    axes.plot(
        _column(rows, "dvv_percent"), when, "o", color="w", markeredgecolor="k", markeredgewidth=0.5, markersize=4
    )
    axes.set_xlabel("dv/v (%)")
    axes.figure.colorbar(axes.images[0], ax=axes, label="cc")


def _draw_matrix(axes: Axes, matrix: matrices.Matrix, title: str, colours: str, limit: float) -> None:
    half_step = (matrix.axis[1] - matrix.axis[0]) / 2
    first, last = plot_dates([matrix.times[0], matrix.times[-1] + matrix.times.step])
    axes.imshow(
        matrix.values,
        extent=(matrix.axis[0] - half_step, matrix.axis[-1] + half_step, first, last),
        cmap=colormaps[colours].with_extremes(bad=MISSING_COLOUR),
        vmin=-limit,
        vmax=limit,
        origin="lower",
        aspect="auto",
        interpolation="nearest" if len(matrix.times) < 600 else "auto",
    )
    axes.set_title(title, fontsize="medium")
    date_axis(axes.yaxis)
    form = "%m-%d %H:%M" if len(matrix.times) * matrix.times.step < 4 * times.DAY_S else "%Y-%m-%d"
    axes.yaxis.set_major_formatter(dates.DateFormatter(form))  # type: ignore[no-untyped-call]


def describe(one: Selected) -> str:
    low, high = one.method.correlation.frequency_hz
    first, last = one.method.coda_s
    stack_s = one.method.stack_s
    stack = f"{stack_s // times.DAY_S}-day" if stack_s % times.DAY_S == 0 else f"{stack_s / 3600:.3g}-hour"
    return f"{one.set.band}: {low:g}-{high:g} Hz, coda {first:g}-{last:.4g} s, {stack} stacks"


def _short_labels(members: Sequence[Selected]) -> list[str]:
    """The shortest form that tells the pairs apart."""
    for kept in ((1,), (1, 3), (0, 1, 2, 3)):
        labels = [
            " : ".join(dict.fromkeys(".".join(c.split(".")[i] for i in kept) for c in split_pair(one.series.pair)))
            for one in members
        ]
        if len(set(labels)) == len(labels):
            break
    return labels


def _column(rows: Sequence[DvvRow], name: Literal["dvv_percent", "error_percent", "cc"]) -> Floats:
    return np.array([row[name] for row in rows], float)
