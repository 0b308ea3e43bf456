"""The joint model in one figure: its fits, its corridors, and marginals at two depths."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codawatch.presenting.figures import COLOURS, period_axis, titled
from codawatch.products.joint.documents import PROPERTIES, Posterior
from codawatch.products.joint.marginals import marginal_rows, telling_depths_km
from codawatch.products.joint.rows import CorridorRow, JointFitRow, MarginalRow
from codawatch.science.arrays import Floats

_DATA_LABELS = {"receiver": "receiver function", "phase": "phase velocity (km/s)", "hv": "H/V"}
_PROPERTY_LABELS = {"vs_km_s": "Vs (km/s)", "vp_vs": "Vp/Vs", "density_g_cm3": "density (g/cm³)"}


def joint_figure(posterior: Posterior, title: str, max_depth_km: float | None = None) -> Figure:
    """
    Draw three rows: the fit to each kind of data, each property by depth, and its histograms at two depths.

    Without `max_depth_km`, the upper two fifths of the model are shown.
    """
    summary = posterior["summary"]
    if summary["status"] != "ok":
        title += f"\n{summary['status'].replace('_', ' ').upper()}: {summary['reason']}"
    figure = titled(title, 13, 12)
    fit_axes, corridor_axes, histogram_axes = figure.subplots(3, 3, height_ratios=[2, 4, 1.6])

    for axes, kind in zip(fit_axes, _DATA_LABELS, strict=True):
        fits = [row for row in posterior["fits"]["rows"] if row["kind"] == kind]
        _draw_fit(axes, kind, fits, summary["misfits"].get(kind))

    corridors = posterior["corridors"]["rows"]
    depths_km = telling_depths_km(corridors)
    marginals = marginal_rows(posterior["marginals"], depths_km)
    for above, below, name in zip(corridor_axes, histogram_axes, PROPERTIES, strict=True):
        _draw_corridor(above, [row for row in corridors if row["property"] == name], max_depth_km)
        for depth_km, colour in zip(depths_km, COLOURS, strict=False):
            bins = [row for row in marginals if row["property"] == name and row["depth_km"] == depth_km]
            _draw_histogram(below, bins, colour, f"{depth_km:g} km")
            above.axhline(depth_km, color=colour, lw=0.8, ls=":")
        above.set(xlabel=_PROPERTY_LABELS[name])
        below.set(xlabel=_PROPERTY_LABELS[name], yticks=[])
    corridor_axes[0].set_ylabel("depth below the stations (km)")
    corridor_axes[0].legend(frameon=False, loc="lower left")
    histogram_axes[0].legend(frameon=False)
    return figure


def _column(rows: Sequence[Mapping[str, object]], name: str) -> Floats:
    return np.array([row[name] for row in rows], float)


def _draw_fit(axes: Axes, kind: str, rows: Sequence[JointFitRow], misfit: float | None) -> None:
    """Draw one kind of data with its errors, and the final model's prediction. `misfit` is None if it is not used."""
    verdict = "not used" if misfit is None else f"misfit {misfit:.2f}"
    axes.set_title(f"{_DATA_LABELS[kind]}: {verdict}", fontsize=10)
    at_s = _column(rows, "at_s")
    observed = _column(rows, "observed")
    error = _column(rows, "error")
    if misfit is None:
        axes.set_axis_off()
    elif kind == "receiver":
        axes.fill_between(at_s, observed - error, observed + error, color="0.72", lw=0)
        axes.set_xlabel("time after P (s)")
    else:
        axes.errorbar(at_s, observed, error, fmt="o", color="0.2", markersize=3)
        period_axis(axes)
    axes.plot(at_s, _column(rows, "predicted"), color=COLOURS[1], lw=1.2)


def _draw_corridor(axes: Axes, rows: Sequence[CorridorRow], max_depth_km: float | None) -> None:
    """Draw one property of the final model by depth, within its intervals of 95 and 68 %."""
    deepest_km = max_depth_km or 0.4 * rows[-1]["depth_km"]
    shown = [row for row in rows if row["depth_km"] <= deepest_km]
    depths_km = _column(shown, "depth_km")
    axes.fill_betweenx(depths_km, _column(shown, "low_95"), _column(shown, "high_95"), color="0.87", lw=0, label="95 %")
    axes.fill_betweenx(depths_km, _column(shown, "low_68"), _column(shown, "high_68"), color="0.72", lw=0, label="68 %")
    axes.plot(_column(shown, "final"), depths_km, color="black", label="final model")
    axes.set_ylim(depths_km[-1], 0)


def _draw_histogram(axes: Axes, bins: Sequence[MarginalRow], colour: str, label: str) -> None:
    axes.bar(
        _column(bins, "value"), _column(bins, "share"), _column(bins, "width"), color=colour, alpha=0.7, label=label
    )
