"""The figure of one pair, which shows why its values were picked."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

from codawatch import times
from codawatch.errors import NotFoundError
from codawatch.presenting.figures import COLOURS, date_axis, plot_dates
from codawatch.products.dvv.figures.series import column, describe
from codawatch.products.dvv.measuring.comparers import coda_of, coda_weight
from codawatch.products.dvv.measuring.trailing import TrailingStack
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries.dvv_series import Reference
from codawatch.products.dvv.rows import matrices
from codawatch.products.dvv.rows.dvv_rows import dvv_rows
from codawatch.products.dvv.rows.matrices import Matrix
from codawatch.products.dvv.rows.selection import Selected
from codawatch.science.arrays import Floats
from codawatch.store import Store

MISSING_COLOUR = "0.8"
_ORIGINS = {
    "distance": ", which starts after the direct waves by the distance",
    "envelope": ", which starts after the direct waves by the reference's envelope",
}


def pair_figure(store: Store, selected: Selected, period: range) -> Figure:
    """Draw a pair's correlations, their residual and their similarity, above the newest stack and its reference."""
    correlations = matrices.load_matrix(store, selected, "correlation", period)
    newest = matrices.newest_stack(store, selected, period)
    if newest is None:
        raise NotFoundError(f"{selected.series.pair} has no correlations to plot; `codawatch status` says why")
    trailing, reference = newest
    method = selected.method.for_pair(selected.series.pair)
    coda_s = coda_of(method, reference)
    limit = _amplitude_limit(correlations.values, method, coda_s)

    figure = Figure(figsize=(14, 9), layout="constrained")
    panels = figure.subplot_mosaic([["correlation", "residual", "similarity"], ["stack"] * 3], height_ratios=[3, 1])
    title = f"{selected.set.volcano}, {selected.series.pair}, {describe(selected)}"
    figure.suptitle(title, fontweight="bold", parse_math=False)
    _draw_matrix(panels["correlation"], correlations, "Correlations", "RdBu_r", limit)
    _draw_matrix(panels["residual"], matrices.residual_of(correlations), "Each less the mean", "RdBu_r", limit)
    for name in ("correlation", "residual", "stack"):
        _frame_coda(panels[name], method, coda_s)
    if reference:
        _draw_similarity(panels["similarity"], store, selected, period)
    else:
        panels["similarity"].set_axis_off()
        panels["similarity"].text(0.5, 0.5, "no reference", ha="center")
    _draw_stack(panels["stack"], method, trailing, reference)
    return figure


def _amplitude_limit(correlations: Floats, method: DvvMethod, coda_s: tuple[float, float]) -> float:
    """Return the amplitude at which a panel's scale ends. It suits the coda, and not the louder direct wave."""
    first_s, last_s = coda_s
    if method.fits_coda:  # it runs on until it is lost in the noise
        last_s = min(last_s, 3 * first_s)
    lags_s = np.abs(method.correlation.lags_s)
    coda = correlations[:, (lags_s >= first_s) & (lags_s <= last_s)]
    return 1.5 * float(np.nanpercentile(np.abs(coda), 99)) or 1


def _frame_coda(axes: Axes, method: DvvMethod, coda_s: tuple[float, float]) -> None:
    """Show the lags to a little beyond the coda, and mark its bounds."""
    _, last_s = coda_s
    reach_s = min(1.5 * last_s, method.correlation.lags_s[-1])
    is_even = method.correlation.pairs == "auto" and method.sides == "positive"
    axes.set(xlim=(0 if is_even else -reach_s, reach_s), xlabel="lag (s)")
    for sign in method.lags.signs:
        for lag_s in coda_s:
            axes.axvline(sign * lag_s, color="k", linewidth=0.8, linestyle="--")


def _draw_stack(axes: Axes, method: DvvMethod, trailing: TrailingStack, reference: Reference | None) -> None:
    lags_s = method.correlation.lags_s
    limit = _amplitude_limit(trailing.samples[None], method, coda_of(method, reference))
    weight = coda_weight(method, reference)
    if weight is not None:
        axes.fill_between(lags_s, -limit * weight, limit * weight, color="0.88", linewidth=0, label="weight")
    if reference:
        period = f"{times.iso_day(reference.start)} to {times.iso_day(reference.end - 1)}"
        axes.plot(lags_s, reference.samples, color="k", linewidth=1, label=f"reference, {period}")
    axes.plot(lags_s, trailing.samples, color=COLOURS[1], linewidth=1, label=f"stack of {times.iso(trailing.time)}")
    axes.set_ylim(-1.05 * limit, 1.05 * limit)
    first_s, last_s = coda_of(method, reference)
    origin = _ORIGINS.get(reference.coda["origin"], "") if reference and reference.coda else ""
    title = (
        f"Dashed lines bound the coda of {round(first_s, 1):g}-{round(last_s, 1):g} s{origin}.\nGrey rows have no data."
    )
    axes.set_title(title, loc="left", fontsize="medium")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)


def _draw_similarity(axes: Axes, store: Store, selected: Selected, period: range) -> None:
    """Draw the similarity matrix, with a dot in the middle of each row at the dv/v that was picked."""
    similarity = matrices.load_matrix(store, selected, "similarity", period)
    _draw_matrix(axes, similarity, "Similarity to the stretched reference", "PuOr_r", 1)
    rows = list(dvv_rows(store, [selected], period))
    dates = plot_dates([times.parse_bound(row["time"]) + similarity.times.step / 2 for row in rows])
    picked = column(rows, "dvv_percent")
    axes.plot(picked, dates, "o", color="w", markeredgecolor="k", markeredgewidth=0.5, markersize=4)
    axes.set_xlabel("dv/v (%)")
    axes.figure.colorbar(axes.images[0], ax=axes, label="cc")


def _draw_matrix(axes: Axes, matrix: Matrix, title: str, colour_map: str, limit: float) -> None:
    half_step = (matrix.axis[1] - matrix.axis[0]) / 2
    first_date, end_date = plot_dates([matrix.times[0], matrix.times[-1] + matrix.times.step])
    axes.imshow(
        matrix.values,
        extent=(matrix.axis[0] - half_step, matrix.axis[-1] + half_step, first_date, end_date),
        cmap=colormaps[colour_map].with_extremes(bad=MISSING_COLOUR),
        vmin=-limit,
        vmax=limit,
        origin="lower",
        aspect="auto",
        interpolation="nearest" if len(matrix.times) < 600 else "auto",
    )
    axes.set_title(title, fontsize="medium")
    date_axis(axes.yaxis)
    is_short = len(matrix.times) * matrix.times.step < 4 * times.DAY_S
    date_format = "%m-%d %H:%M" if is_short else "%Y-%m-%d"
    axes.yaxis.set_major_formatter(DateFormatter(date_format))  # type: ignore[no-untyped-call]
