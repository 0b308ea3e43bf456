"""Figures of velocity structure: the record section, the time-frequency picture, and models with their fits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codawatch.errors import NotFoundError
from codawatch.presenting.figures import COLOURS, period_axis, titled
from codawatch.products.structure.documents import Fit, FittedModel, Pick
from codawatch.products.structure.rows import Picture, Section
from codawatch.products.structure.stored.parts import dispersion_summary
from codawatch.products.structure.stored.query import StructureQuery

_MARKS = {"group": "o", "phase": "s"}
_MODEL_COLOURS = COLOURS * 2  # there can be more starts than colours
_HALF_SPACE_BOTTOM_KM = 1e4  # far below what any figure shows


def structure_figure(query: StructureQuery, kind: str) -> Figure:
    """Draw the stored `record-section`, `dispersion` or `model`. The last two show one of the matching pairs."""
    curves = dispersion_summary(query.dispersion)
    volcano = query.volcano.name
    dates = f"{curves['start']} to {curves['end']}"
    if kind == "record-section":
        return section_figure(query.section(), f"{volcano}: stacks of {dates}")
    if kind == "dispersion":
        picture = query.picture()
        pair = picture["pair"]
        curve = replace(query, pair=pair).curves()[pair]
        return dispersion_figure(picture, curve, f"{volcano}: {pair}, {dates}")
    fits = query.fits()
    pair = next(iter(fits))
    return model_figure(fits[pair], f"{volcano}: {pair}, {dates}")


def section_figure(section: Section, title: str) -> Figure:
    """Draw each pair's stack against lag, at the height of its distance."""
    figure = titled(title, 10, 7)
    axes = figure.subplots()
    distances_km = section["distance_km"]
    spanned_km = max(distances_km[-1] - distances_km[0], 0.3 * distances_km[-1])
    peak_km = spanned_km / max(len(distances_km), 8)  # the height of a trace's peak
    for distance_km, trace in zip(distances_km, section["amplitude"], strict=True):
        axes.plot(section["lag_s"], distance_km + peak_km * np.array(trace), color="0.15", linewidth=0.6)
    axes.set(xlabel="lag (s); positive from the first station to the second", ylabel="distance (km)", xmargin=0)
    return figure


def dispersion_figure(picture: Picture, curve: Sequence[Pick], title: str) -> Figure:
    """Draw a pair's group and phase velocities, with their errors, over its time-frequency picture."""
    figure = titled(title, 9, 6)
    axes = figure.subplots()
    amplitude = np.array(picture["amplitude"]).T
    mesh = axes.pcolormesh(
        picture["period_s"], picture["group_km_s"], amplitude, cmap="Blues", vmin=0, vmax=1.25, rasterized=True
    )
    figure.colorbar(
        mesh, label="amplitude, scaled at each period", boundaries=np.linspace(0, 1, 101), ticks=[0, 0.5, 1]
    )
    # As floats, the periods that have no velocity become NaN, and are not drawn.
    periods_s = np.array([pick["period_s"] for pick in curve], float)
    group = np.array([(pick["group_km_s"], pick["group_error_km_s"]) for pick in curve], float)
    phase = np.array([(pick["phase_km_s"], pick["phase_error_km_s"]) for pick in curve], float)
    for kind, picks, colour in (("group", group, "black"), ("phase", phase, COLOURS[1])):
        speeds, errors = picks.T
        axes.errorbar(
            periods_s, speeds, errors, fmt=_MARKS[kind], color=colour, markeredgecolor="white", label=f"{kind} velocity"
        )
    period_axis(axes)
    axes.set(ylabel="velocity (km/s)", xlim=(picture["period_s"][0], picture["period_s"][-1]))
    axes.legend(loc="lower right")
    return figure


def model_figure(fit: Fit, title: str) -> Figure:
    """Draw three panels: the curve with each model's prediction, Vs against depth, and the best model's resolution."""
    if not fit["models"]:
        raise NotFoundError(f"there is no model: {fit['reason']}")
    figure = titled(title, 12, 6)
    curves, profiles, resolution = figure.subplots(1, 3, width_ratios=[4, 3, 1.2])
    best = fit["models"][0]
    _draw_curves(curves, fit)
    _draw_profiles(profiles, fit["models"])
    resolution.stairs(best["resolution"], _free_edges_km(best), orientation="horizontal", fill=True, color=COLOURS[0])
    resolution.set(xlabel="resolution", xlim=(0, 1), ylim=(_deepest_shown_km(best), 0), yticklabels=[])
    return figure


def _draw_curves(axes: Axes, fit: Fit) -> None:
    """Draw the observed velocities as marks, and those that each model predicts as a line."""
    kinds = [velocity["kind"] for velocity in fit["observed"]]
    periods_s = np.array([velocity["period_s"] for velocity in fit["observed"]])
    speeds = np.array([velocity["value"] for velocity in fit["observed"]])
    errors = np.array([velocity["error"] for velocity in fit["observed"]])
    for kind in dict.fromkeys(kinds):
        is_kind = np.array(kinds) == kind
        axes.errorbar(
            periods_s[is_kind],
            speeds[is_kind],
            errors[is_kind],
            fmt=_MARKS[kind],
            color="0.2",
            markersize=4,
            label=f"{kind} velocity",
        )
        for model, colour in zip(fit["models"], _MODEL_COLOURS, strict=False):
            axes.plot(periods_s[is_kind], np.array(model["predicted_km_s"])[is_kind], color=colour, linewidth=1.2)
    period_axis(axes)
    axes.set(ylabel="velocity (km/s)")
    axes.legend(frameon=False)


def _draw_profiles(axes: Axes, models: Sequence[FittedModel]) -> None:
    """Draw each model's Vs and its start against depth, over the error of the best."""
    for model, colour in zip(models, _MODEL_COLOURS, strict=False):
        edges_km = _edges_km(model)
        vs_km_s = model["layers"]["vs_km_s"]
        # Matplotlib would read a dollar sign in a file's name as the start of a formula.
        label = f"from {model['start']}: misfit {model['misfit']:.2f}".replace("$", r"\$")
        axes.stairs(vs_km_s, edges_km, orientation="horizontal", baseline=None, color=colour, lw=1.6, label=label)
        axes.stairs(
            model["start_vs_km_s"], edges_km, orientation="horizontal", baseline=None, color=colour, lw=0.7, ls=":"
        )
    best = models[0]
    error_km_s = np.array(best["vs_error_km_s"])
    free_vs_km_s = np.array(best["layers"]["vs_km_s"][: len(error_km_s)])
    axes.stairs(
        free_vs_km_s + error_km_s,
        _free_edges_km(best),
        orientation="horizontal",
        baseline=free_vs_km_s - error_km_s,
        fill=True,
        color="0.88",
        zorder=0,
    )
    axes.set(
        xlabel="Vs (km/s); starts dotted, one sigma grey",
        ylabel="depth below the stations (km)",
        ylim=(_deepest_shown_km(best), 0),
    )
    axes.legend(frameon=False, loc="lower left", fontsize=8)


def _edges_km(model: FittedModel) -> list[float]:
    return [*model["layers"]["top_km"], _HALF_SPACE_BOTTOM_KM]


def _free_edges_km(model: FittedModel) -> list[float]:
    return _edges_km(model)[: len(model["resolution"]) + 1]


def _deepest_shown_km(model: FittedModel) -> float:
    """Return a depth somewhat below the top of the first fixed layer, or of the half-space if all are free."""
    tops_km = model["layers"]["top_km"]
    layer = min(len(model["resolution"]), len(tops_km) - 1)
    return 1.25 * tops_km[layer] or 1
