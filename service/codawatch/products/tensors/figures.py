"""Figures of a moment tensor, and of two models' amplitude ratios."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codawatch.errors import NotFoundError
from codawatch.presenting.figures import COLOURS, titled
from codawatch.products.tensors.inverting.comparing import ALL, amplitude_statistics
from codawatch.products.tensors.stored import TensorQuery
from codawatch.science.source.search import DELTAS, GAMMAS
from codawatch.science.source.tensors import p_radiation

Solution = dict[str, Any]
_COLUMNS = (("body", "Z"), ("body", "R"), ("surface", "Z"), ("surface", "R"), ("surface", "T"))


def _code(station: str) -> str:
    return (station.split(".") * 2)[1] or station


def stored_figure(query: TensorQuery, kind: str) -> Figure:
    return tensor_figure(query.solution()) if kind == "tensor" else comparison_figure(query.compared())


def tensor_figure(found: Solution) -> Figure:
    if found["mw"] is None:
        raise NotFoundError(f"event {found['event']} has no tensor: {found['reason']}")
    stations = [one for one in found["stations"] if any(w["station"] == one["station"] for w in found["windows"])]
    title = "{event}: Mw {mw:.2f}, {strike:.0f}/{dip:.0f}/{rake:.0f}, {depth_km:g} km, "
    title += "VR {variance_reduction_percent:.0f} %, in {model}"
    figure = titled(title.format(**found), 13, 5.2 + 0.62 * len(stations))
    above, below = map(
        figure.add_subfigure,
        [(grid := figure.add_gridspec(2, height_ratios=[4.4, 0.8 + 0.62 * len(stations)]))[0], grid[1]],
    )
    above.suptitle(found["reason"].replace("; ", "\n"), fontsize=9, color=COLOURS[1], parse_math=False)
    ball, lune, depths = above.subplots(1, 3, width_ratios=[3, 2.4, 3])
    _draw_ball(ball, found)
    _draw_lune(lune, found)
    rows = found["depths"]
    depths.plot(
        [one["variance_reduction_percent"] for one in rows], [one["depth_km"] for one in rows], "o-", color=COLOURS[0]
    )
    depths.set(xlabel="variance reduction (%)", ylabel="depth below the stations (km)")
    depths.invert_yaxis()
    depths.set_visible(len(rows) > 1)
    columns = [one for one in _COLUMNS if any((w["wave"], w["component"]) == one for w in found["windows"])]
    for axes, column in zip(below.subplots(1, len(columns), sharey=True, squeeze=False)[0], columns, strict=True):
        _draw_fits(axes, stations, [w for w in found["windows"] if (w["wave"], w["component"]) == column])
        axes.set_title(" ".join(column), fontsize=10)
    below.supxlabel(
        "seconds after the origin; recorded black, synthetic orange; shift in s, correlation, ln amplitude ratio",
        fontsize=9,
    )
    return figure


def _draw_ball(axes: Axes, found: Solution) -> None:
    """The lower hemisphere, in equal area. A ray that leaves upwards is drawn opposite."""
    azimuths, radii = np.meshgrid(np.linspace(0, 360, 181), np.linspace(0, 1, 60))
    push = p_radiation(azimuths, np.degrees(2 * np.arcsin(radii / 2**0.5))) @ list(found["tensor"].values())
    east = radii * np.sin(np.radians(azimuths))
    north = radii * np.cos(np.radians(azimuths))
    axes.contourf(east, north, push / found["moment_nm"], [-9, 0, 9], colors=["white", "#7FB8D8"])
    axes.plot(east[-1], north[-1], color="black", lw=1)
    for one in (one for one in found["stations"] if one["take_off"] is not None):
        radius = (
            2**0.5
            * np.sin(np.radians(min(one["take_off"], 180 - one["take_off"])) / 2)
            * (-1 if one["take_off"] > 90 else 1)
        )
        place = radius * np.sin(np.radians(one["azimuth"])), radius * np.cos(np.radians(one["azimuth"]))
        axes.plot(
            *place,
            {1: "^", -1: "v", None: "."}[one["polarity"]],
            color="black",
            fillstyle="none" if one["polarity"] == -1 else "full",
        )
        axes.annotate(_code(one["station"]), place, (3, 3), textcoords="offset points", fontsize=7, parse_math=False)
    axes.set(aspect=1, xlim=(-1.15, 1.15), ylim=(-1.1, 1.1))
    axes.set_title(
        "ISO {iso_percent:.0f} %, CLVD {clvd_percent:.0f} %, DC {dc_percent:.0f} %".format(**found), fontsize=10
    )
    axes.set_axis_off()


def _draw_lune(axes: Axes, found: Solution) -> None:
    names = ("gamma", "delta", "variance_reduction_percent", "fits", "polarity_errors")
    gamma, delta, percent, fits, wrong = np.array([[one[name] for name in names] for one in found["lune"]], float).T
    across = gamma * np.cos(np.radians(delta))
    is_allowed = wrong <= max(found["polarity_errors"], wrong[fits > 0].max(initial=0))
    for edge in GAMMAS[[0, -1]]:
        axes.plot(edge * np.cos(np.radians(DELTAS)), DELTAS, color="0.6", lw=0.6)
    axes.scatter(across[~is_allowed], delta[~is_allowed], 8, "0.8", marker="x", linewidths=0.6)
    order = np.flatnonzero(is_allowed)[percent[is_allowed].argsort()]
    dots = axes.scatter(
        across[order],
        delta[order],
        45,
        percent[order],
        edgecolors=np.where(fits[order], "black", "none").tolist(),
        linewidths=0.7,
    )
    axes.plot(
        found["gamma"] * np.cos(np.radians(found["delta"])),
        found["delta"],
        "*",
        color=COLOURS[1],
        markersize=13,
        markeredgecolor="white",
    )
    axes.figure.colorbar(dots, ax=axes, label="variance reduction (%)")
    axes.set(
        aspect=1,
        xlim=(-42, 42),
        ylim=(-97, 97),
        xlabel="gamma",
        ylabel="delta: implosion to explosion",
        yticks=range(-90, 91, 30),
    )
    axes.set_title("ringed: fits about as well", fontsize=10)


def _draw_fits(axes: Axes, stations: Sequence[Solution], windows: Sequence[Solution]) -> None:
    names = [one["station"] for one in stations]
    for window in windows:
        level = -names.index(window["station"])
        times_s = window["start_s"] + window["step_s"] * np.arange(len(window["observed"]))
        for name, colour in (("observed", "black"), ("synthetic", COLOURS[1])):
            axes.plot(times_s, level + 0.45 * np.array(window[name]), color=colour, lw=0.8)
        numbers = "{shift_s:+.2f}  {correlation:.2f}  {log_amplitude_ratio:+.1f}".format(**window)
        axes.text(
            0.99, level + 0.25, numbers, transform=axes.get_yaxis_transform(), ha="right", fontsize=7, color="0.35"
        )
    labels = [f"{_code(one['station'])}\n{one['distance_km']:.0f} km, {one['azimuth']:.0f}°" for one in stations]
    axes.set_yticks(-np.arange(len(names)), labels, fontsize=7, parse_math=False)


def comparison_figure(solutions: Sequence[tuple[str, Solution]]) -> Figure:
    """Histograms of the ratios, and their medians by station."""
    statistics = amplitude_statistics(solutions)
    if not (columns := [one for one in _COLUMNS if any((row["wave"], row["component"]) == one for row in statistics)]):
        raise NotFoundError("no event has been solved")
    stations = sorted({row["station"] for row in statistics} - {ALL})
    figure = titled("ln(observed / synthetic)", 3.2 * len(columns) + 1, 4 + 0.25 * len(stations))
    grid = figure.subplots(
        2, len(columns), sharex=True, sharey="row", squeeze=False, height_ratios=[3, 1 + 0.25 * len(stations)]
    )
    for (above, below), column in zip(grid.T, columns, strict=True):
        for model, colour in zip(dict.fromkeys(name for name, _ in solutions), COLOURS, strict=False):
            own = [
                w
                for name, one in solutions
                if name == model
                for w in one["windows"]
                if (w["wave"], w["component"]) == column
            ]
            ratios = np.clip([one["log_amplitude_ratio"] for one in own], -3, 3)
            above.hist(ratios, np.linspace(-3, 3, 25), color=colour, alpha=0.55, label=model.replace("$", r"\$"))
            rows = [
                r
                for r in statistics
                if (r["wave"], r["component"], r["model"]) == (*column, model) and r["station"] != ALL
            ]
            below.plot(
                np.clip([row["median"] for row in rows], -3, 3),
                [stations.index(row["station"]) for row in rows],
                "o",
                color=colour,
            )
        above.set_title(" ".join(column), fontsize=10)
        for axes in (above, below):
            axes.axvline(0, color="0.4", lw=0.8)
        below.set_yticks(range(len(stations)), list(map(_code, stations)), fontsize=8, parse_math=False)
    grid[0, 0].legend(frameon=False, fontsize=8)
    return figure
