"""The joint model in one figure: its fits, its corridors, and marginals at two depths."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codawatch.presenting.figures import COLOURS, period_axis, titled
from codawatch.presenting.rows import Rows
from codawatch.products.joint.posterior import PROPERTIES
from codawatch.products.joint.stored import marginal_rows, telling_depths_km

_DATA = {"receiver": "receiver function", "phase": "phase velocity (km/s)", "hv": "H/V"}
_LABELS = dict(zip(PROPERTIES, ("Vs (km/s)", "Vp/Vs", "density (g/cm³)"), strict=True))


def _columns(rows: Rows, key: str, value: object, *names: str) -> np.ndarray:
    return (
        np.array([[row[name] for name in names] for row in rows if row[key] == value], float).reshape(-1, len(names)).T
    )


def joint_figure(posterior: dict[str, Any], title: str, max_depth_km: float | None = None) -> Figure:
    summary = posterior["summary"]
    corridors = posterior["corridors"]["rows"]
    verdict = (
        "" if summary["status"] == "ok" else f"\n{summary['status'].replace('_', ' ').upper()}: {summary['reason']}"
    )
    figure = titled(title + verdict, 13, 12)
    fits, profiles, histograms = figure.subplots(3, 3, height_ratios=[2, 4, 1.6])
    for axes, kind in zip(fits, _DATA, strict=True):
        _draw_fit(axes, kind, posterior["fits"]["rows"], summary["misfits"].get(kind))
    depths_km = telling_depths_km(corridors)
    marginals = marginal_rows(posterior["marginals"], depths_km)
    for axes, below, name in zip(profiles, histograms, PROPERTIES, strict=True):
        depths, final, *levels = _columns(
            corridors, "property", name, "depth_km", "final", "low_95", "high_95", "low_68", "high_68"
        )
        shown = depths <= (max_depth_km or 0.4 * depths[-1])
        for (low, high), shade, label in ((levels[:2], "0.87", "95 %"), (levels[2:], "0.72", "68 %")):
            axes.fill_betweenx(depths[shown], low[shown], high[shown], color=shade, lw=0, label=label)
        axes.plot(final[shown], depths[shown], color="black", label="final model")
        axes.set(xlabel=_LABELS[name], ylim=(depths[shown][-1], 0))
        for depth_km, colour in zip(depths_km, COLOURS, strict=False):
            own = [row for row in marginals if row["property"] == name]
            values, widths, shares = _columns(own, "depth_km", depth_km, "value", "width", "share")
            below.bar(values, shares, widths, color=colour, alpha=0.7, label=f"{depth_km:g} km")
            axes.axhline(depth_km, color=colour, lw=0.8, ls=":")
        below.set(xlabel=_LABELS[name], yticks=[])
    profiles[0].set_ylabel("depth below the stations (km)")
    profiles[0].legend(frameon=False, loc="lower left")
    histograms[0].legend(frameon=False)
    return figure


def _draw_fit(axes: Axes, kind: str, rows: Rows, misfit: float | None) -> None:
    axes.set_title(f"{_DATA[kind]}: {'not used' if misfit is None else f'misfit {misfit:.2f}'}", fontsize=10)
    at_s, observed, error, predicted = _columns(rows, "kind", kind, "at_s", "observed", "error", "predicted")
    if misfit is None:
        axes.set_axis_off()
    elif kind == "receiver":
        axes.fill_between(at_s, observed - error, observed + error, color="0.72", lw=0)
        axes.set_xlabel("time after P (s)")
    else:
        axes.errorbar(at_s, observed, error, fmt="o", color="0.2", markersize=3)
        period_axis(axes)
    axes.plot(at_s, predicted, color=COLOURS[1], lw=1.2)
