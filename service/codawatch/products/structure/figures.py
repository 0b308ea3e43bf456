"""Figures of velocity structure: the record section, the time-frequency picture, and models with their fits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from codawatch.errors import NotFoundError
from codawatch.presenting.figures import COLOURS, period_axis, titled
from codawatch.products.structure.rows import Picture, Section
from codawatch.products.structure.stored import StructureQuery

_MARKS = {"group": "o", "phase": "s"}


def structure_figure(query: StructureQuery, kind: str) -> Figure:
    span = query.dispersion.summary
    name = query.volcano.name
    dates = f"{span['start']} to {span['end']}"
    if kind == "record-section":
        return section_figure(query.section(), f"{name}: stacks of {dates}")
    if kind == "dispersion":
        picture = query.picture()
        return dispersion_figure(
            picture, replace(query, pair=picture["pair"]).curves(), f"{name}: {picture['pair']}, {dates}"
        )
    fit = query.fits()[0]
    return model_figure(fit.content, f"{name}: {fit.name}, {dates}")


def section_figure(section: Section, title: str) -> Figure:
    figure = titled(title, 10, 7)
    axes = figure.subplots()
    distances = section["distance_km"]
    swing = max(distances[-1] - distances[0], 0.3 * distances[-1]) / max(len(distances), 8)
    for distance_km, trace in zip(distances, section["amplitude"], strict=True):
        axes.plot(section["lag_s"], distance_km + swing * np.array(trace), color="0.15", linewidth=0.6)
    axes.set(xlabel="lag (s); positive from the first station to the second", ylabel="distance (km)", xmargin=0)
    return figure


def dispersion_figure(picture: Picture, curve: Sequence[dict[str, Any]], title: str) -> Figure:
    figure = titled(title, 9, 6)
    axes = figure.subplots()
    values = np.array(picture["amplitude"]).T
    mesh = axes.pcolormesh(
        picture["period_s"], picture["group_km_s"], values, cmap="Blues", vmin=0, vmax=1.25, rasterized=True
    )
    figure.colorbar(
        mesh, label="amplitude, scaled at each period", boundaries=np.linspace(0, 1, 101), ticks=[0, 0.5, 1]
    )
    for kind, colour in (("group", "black"), ("phase", COLOURS[1])):
        names = ("period_s", f"{kind}_km_s", f"{kind}_error_km_s")
        periods_s, speeds, errors = np.array([[row[name] for name in names] for row in curve], float).T
        axes.errorbar(
            periods_s, speeds, errors, fmt=_MARKS[kind], color=colour, markeredgecolor="white", label=f"{kind} velocity"
        )
    period_axis(axes)
    axes.set(ylabel="velocity (km/s)", xlim=picture["period_s"][:: len(picture["period_s"]) - 1])
    axes.legend(loc="lower right")
    return figure


def model_figure(fit: dict[str, Any], title: str) -> Figure:
    if not fit["models"]:
        raise NotFoundError(f"there is no model: {fit['reason']}")
    figure = titled(title, 12, 6)
    curves, profiles, resolution = figure.subplots(1, 3, width_ratios=[4, 3, 1.2])
    seen = {name: np.array([row[name] for row in fit["observed"]]) for name in fit["observed"][0]}
    for kind in dict.fromkeys(seen["kind"]):
        own = seen["kind"] == kind
        columns = (seen[name][own] for name in ("period_s", "value", "error"))
        curves.errorbar(*columns, fmt=_MARKS[kind], color="0.2", markersize=4, label=f"{kind} velocity")
        for model, colour in zip(fit["models"], COLOURS * 2, strict=False):
            curves.plot(seen["period_s"][own], np.array(model["predicted_km_s"])[own], color=colour, linewidth=1.2)
    best = fit["models"][0]
    free = len(best["resolution"])
    tops = best["layers"]["top_km"]
    deepest_km = 1.25 * tops[min(free, len(tops) - 1)] or 1
    for model, colour in zip(fit["models"], COLOURS * 2, strict=False):
        edges = [*model["layers"]["top_km"], 1e4]
        label = f"from {model['start']}: misfit {model['misfit']:.2f}".replace("$", r"\$")
        profiles.stairs(
            model["layers"]["vs_km_s"],
            edges,
            orientation="horizontal",
            baseline=None,
            color=colour,
            lw=1.6,
            label=label,
        )
        profiles.stairs(
            model["start_vs_km_s"], edges, orientation="horizontal", baseline=None, color=colour, lw=0.7, ls=":"
        )
    edges = [*tops, 1e4][: free + 1]
    vs = np.array(best["layers"]["vs_km_s"][:free])
    error = np.array(best["vs_error_km_s"])
    profiles.stairs(vs + error, edges, orientation="horizontal", baseline=vs - error, fill=True, color="0.88", zorder=0)
    resolution.stairs(best["resolution"], edges, orientation="horizontal", fill=True, color=COLOURS[0])
    period_axis(curves)
    curves.set(ylabel="velocity (km/s)")
    profiles.set(
        xlabel="Vs (km/s); starts dotted, one sigma grey", ylabel="depth below the stations (km)", ylim=(deepest_km, 0)
    )
    resolution.set(xlabel="resolution", xlim=(0, 1), ylim=(deepest_km, 0), yticklabels=[])
    curves.legend(frameon=False)
    profiles.legend(frameon=False, loc="lower left", fontsize=8)
    return figure
