"""Figures of a moment tensor, and of two models' amplitude ratios."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from codawatch.errors import NotFoundError
from codawatch.presenting.figures import COLOURS, titled
from codawatch.products.tensors.inverting.cap_weights import WINDOWS
from codawatch.products.tensors.inverting.comparing import ALL, InModel, RatioRow, amplitude_statistics
from codawatch.products.tensors.solution import DepthFit, Solution, StationRay, Tensor, WaitingEvent, WindowFit
from codawatch.products.tensors.stored import TensorQuery
from codawatch.science.source.search import DELTAS, GAMMAS
from codawatch.science.source.tensors import p_radiation

_POLARITY_MARKERS = {1: "^", -1: "v", None: "."}
_LARGEST_LOG_RATIO = 3  # larger ones are drawn at the edge


class _Column(NamedTuple):
    """A figure has a column for each wave and component that is fitted."""

    wave: str
    component: str

    def holds(self, row: WindowFit | RatioRow) -> bool:
        return row["wave"] == self.wave and row["component"] == self.component


def _columns_of(rows: Sequence[WindowFit | RatioRow]) -> list[_Column]:
    columns = [_Column(wave, component) for wave, component in WINDOWS]
    return [column for column in columns if any(column.holds(row) for row in rows)]


def _station_code(sensor: str) -> str:
    """Return STA of NET.STA.LOC.CH, or the whole name if it has no such part."""
    codes = sensor.split(".")
    return codes[1] if len(codes) > 1 and codes[1] else sensor


def stored_figure(query: TensorQuery, kind: str) -> Figure:
    """Draw the query's one solution if `kind` is `tensor`, and else its models' amplitude ratios."""
    return tensor_figure(query.solution()) if kind == "tensor" else comparison_figure(query.compared())


def tensor_figure(solution: Solution | WaitingEvent) -> Figure:
    """Draw the beachball, the lune and the fit by depth, and below them each window's record and synthetic."""
    if solution["mw"] is None:
        raise NotFoundError(f"event {solution['event']} has no tensor: {solution['reason']}")
    fitted = {window["station"] for window in solution["windows"]}
    stations = [station for station in solution["stations"] if station["station"] in fitted]
    title = (
        f"{solution['event']}: Mw {solution['mw']:.2f}, "
        f"{solution['strike']:.0f}/{solution['dip']:.0f}/{solution['rake']:.0f}, {solution['depth_km']:g} km, "
        f"VR {solution['variance_reduction_percent']:.0f} %, in {solution['model']}"
    )
    traces_inches = 0.62 * len(stations)
    figure = titled(title, 13, 5.2 + traces_inches)
    grid = figure.add_gridspec(2, height_ratios=[4.4, 0.8 + traces_inches])
    above = figure.add_subfigure(grid[0])
    below = figure.add_subfigure(grid[1])

    above.suptitle(solution["reason"].replace("; ", "\n"), fontsize=9, color=COLOURS[1], parse_math=False)
    ball_axes, lune_axes, depth_axes = above.subplots(1, 3, width_ratios=[3, 2.4, 3])
    _draw_beachball(ball_axes, solution)
    _draw_lune(lune_axes, solution)
    _draw_depths(depth_axes, solution["depths"])
    _draw_fits(below, stations, solution["windows"])
    return figure


def _draw_beachball(axes: Axes, solution: Tensor) -> None:
    """Draw the lower hemisphere in equal area, with compression shaded."""
    tensor = solution["tensor"]
    elements = [tensor["mxx"], tensor["myy"], tensor["mzz"], tensor["mxy"], tensor["mxz"], tensor["myz"]]
    azimuths, radii = np.meshgrid(np.linspace(0, 360, 181), np.linspace(0, 1, 60))
    take_offs = np.degrees(2 * np.arcsin(radii / 2**0.5))
    radiation = p_radiation(azimuths, take_offs) @ elements / solution["moment_nm"]
    east = radii * np.sin(np.radians(azimuths))
    north = radii * np.cos(np.radians(azimuths))
    axes.contourf(east, north, radiation, [-9, 0, 9], colors=["white", "#7FB8D8"])
    axes.plot(east[-1], north[-1], color="black", lw=1)

    for station in solution["stations"]:
        if station["take_off"] is None:
            continue
        place = _place_on_beachball(station["azimuth"], station["take_off"])
        fill = "none" if station["polarity"] == -1 else "full"
        axes.plot(*place, _POLARITY_MARKERS[station["polarity"]], color="black", fillstyle=fill)
        code = _station_code(station["station"])
        axes.annotate(code, place, (3, 3), textcoords="offset points", fontsize=7, parse_math=False)
    axes.set(aspect=1, xlim=(-1.15, 1.15), ylim=(-1.1, 1.1))
    axes.set_title(
        f"ISO {solution['iso_percent']:.0f} %, CLVD {solution['clvd_percent']:.0f} %, "
        f"DC {solution['dc_percent']:.0f} %",
        fontsize=10,
    )
    axes.set_axis_off()


def _place_on_beachball(azimuth: float, take_off: float) -> tuple[float, float]:
    """Return east and north on a ball of radius 1. A ray that leaves upwards is drawn opposite."""
    radius = 2**0.5 * np.sin(np.radians(min(take_off, 180 - take_off)) / 2)
    if take_off > 90:
        radius = -radius
    return radius * np.sin(np.radians(azimuth)), radius * np.cos(np.radians(azimuth))


def _draw_lune(axes: Axes, solution: Tensor) -> None:
    """Colour each source type by its fit, and cross out those that the first motions exclude."""
    cells = solution["lune"]
    gamma = np.array([cell["gamma"] for cell in cells])
    delta = np.array([cell["delta"] for cell in cells])
    percent = np.array([cell["variance_reduction_percent"] for cell in cells])
    fits = np.array([cell["fits"] for cell in cells])
    polarity_errors = np.array([cell["polarity_errors"] for cell in cells])
    across = gamma * np.cos(np.radians(delta))
    is_allowed = polarity_errors <= max(solution["polarity_errors"], polarity_errors[fits].max(initial=0))

    for edge in (GAMMAS[0], GAMMAS[-1]):
        axes.plot(edge * np.cos(np.radians(DELTAS)), DELTAS, color="0.6", lw=0.6)
    axes.scatter(across[~is_allowed], delta[~is_allowed], s=8, c="0.8", marker="x", linewidths=0.6)
    best_last = np.flatnonzero(is_allowed)[percent[is_allowed].argsort()]
    rings = np.where(fits[best_last], "black", "none").tolist()
    dots = axes.scatter(
        across[best_last], delta[best_last], s=45, c=percent[best_last], edgecolors=rings, linewidths=0.7
    )
    best_across = solution["gamma"] * np.cos(np.radians(solution["delta"]))
    axes.plot(best_across, solution["delta"], "*", color=COLOURS[1], markersize=13, markeredgecolor="white")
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


def _draw_depths(axes: Axes, depths: Sequence[DepthFit]) -> None:
    percents = [depth["variance_reduction_percent"] for depth in depths]
    axes.plot(percents, [depth["depth_km"] for depth in depths], "o-", color=COLOURS[0])
    axes.set(xlabel="variance reduction (%)", ylabel="depth below the stations (km)")
    axes.invert_yaxis()
    axes.set_visible(len(depths) > 1)


def _draw_fits(figure: SubFigure, stations: Sequence[StationRay], windows: Sequence[WindowFit]) -> None:
    """Draw a row for each station, and a column for each wave and component."""
    names = [station["station"] for station in stations]
    labels = [
        f"{_station_code(station['station'])}\n{station['distance_km']:.0f} km, {station['azimuth']:.0f}°"
        for station in stations
    ]
    columns = _columns_of(windows)
    (row_of_axes,) = figure.subplots(1, len(columns), sharey=True, squeeze=False)
    for axes, column in zip(row_of_axes, columns, strict=True):
        for window in windows:
            if column.holds(window):
                _draw_window(axes, window, level=-names.index(window["station"]))
        axes.set_yticks(-np.arange(len(names)), labels, fontsize=7, parse_math=False)
        axes.set_title(f"{column.wave} {column.component}", fontsize=10)
    figure.supxlabel(
        "seconds after the origin; recorded black, synthetic orange; shift in s, correlation, ln amplitude ratio",
        fontsize=9,
    )


def _draw_window(axes: Axes, window: WindowFit, level: int) -> None:
    times_s = window["start_s"] + window["step_s"] * np.arange(len(window["observed"]))
    axes.plot(times_s, level + 0.45 * np.array(window["observed"]), color="black", lw=0.8)
    axes.plot(times_s, level + 0.45 * np.array(window["synthetic"]), color=COLOURS[1], lw=0.8)
    numbers = f"{window['shift_s']:+.2f}  {window['correlation']:.2f}  {window['log_amplitude_ratio']:+.1f}"
    axes.text(0.99, level + 0.25, numbers, transform=axes.get_yaxis_transform(), ha="right", fontsize=7, color="0.35")


def comparison_figure(solutions: Sequence[InModel]) -> Figure:
    """Draw a histogram of each model's log amplitude ratios, and below it their medians by station."""
    statistics = amplitude_statistics(solutions)
    columns = _columns_of(statistics)
    if not columns:
        raise NotFoundError("no event has been solved")
    by_station = [row for row in statistics if row["station"] != ALL]
    stations = sorted({row["station"] for row in by_station})
    windows_by_model: dict[str, list[WindowFit]] = {}
    for model, solution in solutions:
        windows_by_model.setdefault(model, []).extend(solution["windows"])

    figure = titled("ln(observed / synthetic)", 3.2 * len(columns) + 1, 4 + 0.25 * len(stations))
    upper_axes, lower_axes = figure.subplots(
        2, len(columns), sharex=True, sharey="row", squeeze=False, height_ratios=[3, 1 + 0.25 * len(stations)]
    )
    for above, below, column in zip(upper_axes, lower_axes, columns, strict=True):
        for (model, windows), colour in zip(windows_by_model.items(), COLOURS, strict=False):
            _draw_histogram(above, [window for window in windows if column.holds(window)], model, colour)
            rows = [row for row in by_station if column.holds(row) and row["model"] == model]
            _draw_medians(below, rows, stations, colour)
        above.set_title(f"{column.wave} {column.component}", fontsize=10)
        for axes in (above, below):
            axes.axvline(0, color="0.4", lw=0.8)
        below.set_yticks(range(len(stations)), list(map(_station_code, stations)), fontsize=8, parse_math=False)
    upper_axes[0].legend(frameon=False, fontsize=8)
    return figure


def _draw_histogram(axes: Axes, windows: Sequence[WindowFit], model: str, colour: str) -> None:
    ratios = np.clip([window["log_amplitude_ratio"] for window in windows], -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
    edges = np.linspace(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO, 25).tolist()
    axes.hist(ratios, edges, color=colour, alpha=0.55, label=model.replace("$", r"\$"))


def _draw_medians(axes: Axes, rows: Sequence[RatioRow], stations: Sequence[str], colour: str) -> None:
    medians = np.clip([row["median"] for row in rows], -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
    axes.plot(medians, [stations.index(row["station"]) for row in rows], "o", color=colour)
