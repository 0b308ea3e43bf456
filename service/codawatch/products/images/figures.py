"""Figures of an image: the event panel, the section across stations, and the depth trace."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codawatch import times
from codawatch.config.images import band_name
from codawatch.earthquakes.catalog import stored_events
from codawatch.earthquakes.queries.event_records import EventRecord
from codawatch.errors import NotFoundError
from codawatch.presenting.figures import COLOURS
from codawatch.products.images.assembling import Assembler
from codawatch.products.images.queries import ARRAY, Trace
from codawatch.products.images.rows import columns_of
from codawatch.products.images.stacking import usable_records
from codawatch.products.images.stored import ImageQuery
from codawatch.science.arrays import Floats

TROUGH = COLOURS[0]
CREST = COLOURS[1]
_MOST_LABELS = 12
_KEY = "blue trough: impedance rises with depth; orange crest: it falls"


def image_figure(query: ImageQuery, kind: str, max_depth_km: float | None = None) -> Figure:
    """Of the first wavefield and band that match."""
    chosen = query.traces()
    if not chosen:
        raise NotFoundError("no record of this wavefield and band is usable")
    first = chosen[0]
    version = query.version()
    figure = Figure(figsize=(7.5, 8) if kind == "depth" else (11, 7), layout="constrained")
    title = f"{query.volcano.name}, {version.image} of {times.iso_day(version.day)}: {first.wavefield}, {first.band} Hz"
    figure.suptitle(title, fontweight="bold", parse_math=False)
    if kind == "depth":
        _draw_depth(figure.subplots(), first, max_depth_km)
    elif kind == "section":
        every = replace(query, wavefield=first.wavefield, band=first.band, station=None).traces()
        _draw_section(figure.subplots(), every, max_depth_km)
    else:
        method = query.method
        if version.method != method.key.method:
            raise NotFoundError("the event panel is of the present settings, and this version is not")
        band = next(band for band in method.image.frequency_hz if band_name(band) == first.band)
        events = [event.id for event in stored_events(query.store, query.volcano.name)]
        records = usable_records(query.store, method.key, events, first.wavefield, first.band)
        own = [one for one in records if first.station in (ARRAY, one.station)]
        _draw_events(
            figure.subplots(), Assembler(method.image, method.model, first.wavefield, band), own, first, max_depth_km
        )
    return figure


def overview_figure(assembler: Assembler, records: Sequence[EventRecord], traces: list[Trace]) -> Figure:
    figure = Figure(figsize=(15, 7.5), layout="constrained")
    figure.suptitle(f"{traces[0].wavefield}, {traces[0].band} Hz", fontweight="bold")
    has_section = len(traces) > 2
    axes = figure.subplots(1, 2 + has_section, width_ratios=[3, *[3] * has_section, 2.5])
    _draw_events(axes[0], assembler, records, traces[0], None)
    if has_section:
        _draw_section(axes[1], traces, None)
    _draw_depth(axes[-1], traces[0], None)
    return figure


def _scale(trace: Trace, values: Floats, depths_km: Floats, deepest_km: float) -> float:
    """Of what lies beyond the central lobe, which would dwarf it."""
    low, high = map(float, trace.band.split("-"))
    lobe_km = np.interp(2.2 / (high - low) * trace.rate_hz, np.arange(len(trace.depth_km)), trace.depth_km)
    first_km = min([lobe_km, *(peak["depth_km"] - peak["width_km"] / 2 for peak in trace.peaks)])
    shown = values[(depths_km > first_km) & (depths_km <= deepest_km)]
    return float(np.abs(shown if len(shown) else values).max()) or 1.0


def _deepest_km(trace: Trace, asked_km: float | None) -> float:
    """By default, somewhat beyond the deepest reflector."""
    picks = [peak["depth_km"] for peak in trace.peaks if not peak["doubt"]]
    return asked_km or min(float(trace.depth_km[-1]), max(2 * max(picks), 15) if picks else np.inf)


def _wiggle(axes: Axes, depths_km: Floats, values: Floats, at: float = 0) -> None:
    axes.plot(at + values, depths_km, color="0.15", linewidth=0.6)
    for sign, colour in ((-1, TROUGH), (1, CREST)):
        axes.fill_betweenx(depths_km, at, at + values, where=sign * values > 0, color=colour, lw=0, interpolate=True)


def _depth_axis(axes: Axes, top_km: float, deepest_km: float) -> None:
    axes.set_ylim(deepest_km, top_km)
    axes.set_ylabel("depth below sea level (km)")


def _draw_depth(axes: Axes, trace: Trace, max_depth_km: float | None) -> None:
    columns = {name: np.array(values) for name, values in columns_of(trace, "depth").items()}
    depths = columns["depth_km"]
    deepest_km = _deepest_km(trace, max_depth_km)
    scale = _scale(trace, columns["linear"], depths, deepest_km)
    noise = 2 * columns["error"] / scale
    axes.fill_betweenx(depths, -noise, noise, color="0.88", lw=0, label="two standard errors")
    axes.plot(columns["linear"] / scale, depths, color="0.6", linewidth=0.6, label="linear stack")
    _wiggle(axes, depths, columns["amplitude"] / _scale(trace, columns["amplitude"], depths, deepest_km))
    shown = [peak for peak in trace.peaks if peak["depth_km"] <= deepest_km]
    labelled = sorted(shown, key=lambda peak: (bool(peak["doubt"]), -peak["amplitude"]))[:_MOST_LABELS]
    room_km = (deepest_km - depths[0]) / 45
    taken: list[float] = []
    for peak in labelled:
        depth_km = peak["depth_km"]
        colour = "0.5" if peak["doubt"] else TROUGH if peak["polarity"] < 0 else CREST
        axes.errorbar(
            1.15,
            depth_km,
            peak["width_km"] / 2,
            color=colour,
            marker="<",
            fillstyle="none" if peak["doubt"] else "full",
        )
        if all(abs(depth_km - other) > room_km for other in taken):
            taken.append(depth_km)
            note = peak["doubt"] or f"± {peak['depth_error_km']:.1f}, recurs {peak['recurrence']:.0%}"
            axes.text(1.25, depth_km, f"{depth_km:.1f} km {note}", va="center", fontsize=8, color=colour, clip_on=True)
    _depth_axis(axes, depths[0], deepest_km)
    axes.set(xlim=(-1.2, 2.7), xticks=[-1, 0, 1])
    axes.set_xlabel(_KEY, fontsize=8)
    found = "" if any(not peak["doubt"] for peak in trace.peaks) else "; no confident reflector"
    axes.set_title(f"{trace.station}: {trace.events} events{found}", fontsize=10, parse_math=False)
    axes.legend(loc="lower right", fontsize=8, frameon=False)


def along_the_array(stations: Sequence[Trace]) -> list[Trace]:
    """In order along the line on which they spread most."""
    north, east = (np.array([getattr(one, name) or 0.0 for one in stations]) for name in ("latitude", "longitude"))
    east = ((east - east[0] + 180) % 360 - 180) * np.cos(np.radians(north.mean()))
    places = np.stack([east - east.mean(), north - north.mean()], axis=1)
    line = np.linalg.svd(places)[2][0]
    return [stations[n] for n in np.argsort(places @ line * np.sign(line[np.abs(line).argmax()]), kind="stable")]


def _draw_section(axes: Axes, traces: list[Trace], max_depth_km: float | None) -> None:
    array = traces[0]
    deepest_km = _deepest_km(traces[0], max_depth_km)
    ordered = [*along_the_array(traces[1:]), array]
    for number, trace in enumerate(ordered):
        depths, values = (np.array(columns_of(trace, "depth")[name]) for name in ("depth_km", "amplitude"))
        _wiggle(axes, depths, np.clip(0.45 * values / _scale(trace, values, depths, deepest_km), -0.5, 0.5), number)
        picks = [peak["depth_km"] for peak in trace.peaks if not peak["doubt"]]
        axes.plot([number] * len(picks), picks, "_", color="black", markersize=12)
    labels = [f"{one.station} ({one.events})" for one in ordered]
    axes.set_xticks(range(len(ordered)), labels, rotation=60, ha="right", fontsize=8, parse_math=False)
    _depth_axis(axes, min(float(one.depth_km[0]) for one in ordered), deepest_km)
    axes.set_title(f"stations along the array, with their events; dashes are reflectors\n{_KEY}", fontsize=9)


def _draw_events(
    axes: Axes, assembler: Assembler, records: Sequence[EventRecord], trace: Trace, max_depth_km: float | None
) -> None:
    """Each event is the mean of its stations."""
    distances = {one.event: one.distance_degrees or 0.0 for one in records}
    order = {event: number for number, event in enumerate(sorted(distances, key=distances.__getitem__))}
    length = max(int(np.searchsorted(trace.depth_km, _deepest_km(trace, max_depth_km))), 4)
    panel, counts = np.zeros((2, len(order), length))
    for station in {one.station for one in records}:
        own = [one for one in records if one.station == station]
        gather = assembler.gather(own, [order[one.event] for one in own], length)
        panel[gather.events] += gather.traces
        counts[gather.events] += gather.live
    panel = np.ma.masked_where(counts == 0, panel / np.maximum(counts, 1))
    limit = 2.5 * float(panel[:, length // 10 :].std() or 1)
    extent = (-0.5, len(order) - 0.5, (length - 0.5) / trace.rate_hz, -0.5 / trace.rate_hz)
    axes.imshow(panel.T, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", extent=extent, interpolation="nearest")
    ticks = np.unique(np.linspace(0, len(order) - 1, 8).round().astype(int))
    axes.set_xticks(ticks, [f"{sorted(distances.values())[tick]:.0f}°" for tick in ticks])
    for peak in (peak for peak in trace.peaks if not peak["doubt"] and peak["time_s"] < extent[2]):
        axes.plot(extent[1], peak["time_s"], "<", color="black", clip_on=False)
    axes.set(xlabel="events by distance", ylabel="two-way time at vertical incidence (s)", facecolor="0.8")
    axes.set_title(f"{trace.station}: {len(order)} events; blue is negative", fontsize=10, parse_math=False)
