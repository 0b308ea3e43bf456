"""Figures of an image: the event panel, the section across stations, and the depth trace."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codawatch import times
from codawatch.config.products.images import band_name
from codawatch.earthquakes.catalog import stored_events
from codawatch.earthquakes.queries.event_records import EventRecord
from codawatch.errors import NotFoundError
from codawatch.presenting.figures import COLOURS
from codawatch.products.images.assembling import Assembler
from codawatch.products.images.queries import ARRAY, PeakRow, Trace
from codawatch.products.images.rows import columns_of
from codawatch.products.images.stacking import usable_records
from codawatch.products.images.stored import ImageQuery
from codawatch.science.arrays import Floats

TROUGH = COLOURS[0]
CREST = COLOURS[1]
_MOST_LABELS = 12
_KEY = "blue trough: impedance rises with depth; orange crest: it falls"


def image_figure(query: ImageQuery, kind: str, max_depth_km: float | None = None) -> Figure:
    """Draw the `depth` trace, the `section` or the `events` of the first wavefield and band that match."""
    traces = query.traces()
    if not traces:
        raise NotFoundError("no record of this wavefield and band is usable")
    first = traces[0]
    version = query.version()
    figure = Figure(figsize=(7.5, 8) if kind == "depth" else (11, 7), layout="constrained")
    title = f"{query.volcano.name}, {version.image} of {times.iso_day(version.day)}: {first.wavefield}, {first.band} Hz"
    figure.suptitle(title, fontweight="bold", parse_math=False)
    axes = figure.subplots()
    if kind == "depth":
        _draw_depth(axes, first, max_depth_km)
    elif kind == "section":
        of_all_stations = replace(query, wavefield=first.wavefield, band=first.band, station=None).traces()
        _draw_section(axes, of_all_stations, max_depth_km)
    else:
        _draw_stored_events(axes, query, first, max_depth_km)
    return figure


def overview_figure(assembler: Assembler, records: Sequence[EventRecord], traces: list[Trace]) -> Figure:
    """Draw the events, the section if there are several stations, and the array's depth trace, side by side."""
    array, *stations = traces
    figure = Figure(figsize=(15, 7.5), layout="constrained")
    figure.suptitle(f"{array.wavefield}, {array.band} Hz", fontweight="bold")
    if len(stations) > 1:
        event_axes, section_axes, depth_axes = figure.subplots(1, 3, width_ratios=[3, 3, 2.5])
        _draw_section(section_axes, traces, None)
    else:
        event_axes, depth_axes = figure.subplots(1, 2, width_ratios=[3, 2.5])
    _draw_events(event_axes, assembler, records, array, None)
    _draw_depth(depth_axes, array, None)
    return figure


def _scale(trace: Trace, values: Floats, depths_km: Floats, deepest_km: float) -> float:
    """The largest value that is shown beyond the central lobe, which would dwarf the rest."""
    low_hz, high_hz = map(float, trace.band.split("-"))
    lobe_samples = 2.2 / (high_hz - low_hz) * trace.rate_hz
    lobe_km = np.interp(lobe_samples, np.arange(len(trace.depth_km)), trace.depth_km)
    peak_tops_km = [peak["depth_km"] - peak["width_km"] / 2 for peak in trace.peaks]
    first_km = min([lobe_km, *peak_tops_km])
    shown = values[(depths_km > first_km) & (depths_km <= deepest_km)]
    return float(np.abs(shown if len(shown) else values).max()) or 1.0


def _deepest_km(trace: Trace, asked_km: float | None) -> float:
    """The bottom of the figure. By default, that is somewhat beyond the deepest reflector."""
    if asked_km:
        return asked_km
    end_km = float(trace.depth_km[-1])
    if not trace.reflectors:
        return end_km
    reflector_km = max(peak["depth_km"] for peak in trace.reflectors)
    return min(end_km, max(2 * reflector_km, 15))


def _wiggle(axes: Axes, depths_km: Floats, values: Floats, at: float = 0) -> None:
    axes.plot(at + values, depths_km, color="0.15", linewidth=0.6)
    for sign, colour in ((-1, TROUGH), (1, CREST)):
        axes.fill_betweenx(depths_km, at, at + values, where=sign * values > 0, color=colour, lw=0, interpolate=True)


def _depth_axis(axes: Axes, top_km: float, deepest_km: float) -> None:
    axes.set_ylim(deepest_km, top_km)
    axes.set_ylabel("depth below sea level (km)")


def _draw_depth(axes: Axes, trace: Trace, max_depth_km: float | None) -> None:
    columns = columns_of(trace, "depth")
    depths_km = np.array(columns.depth_km)
    linear = np.array(columns.linear)
    amplitude = np.array(columns.amplitude)
    deepest_km = _deepest_km(trace, max_depth_km)
    scale = _scale(trace, linear, depths_km, deepest_km)
    noise = 2 * np.array(columns.error) / scale
    axes.fill_betweenx(depths_km, -noise, noise, color="0.88", lw=0, label="two standard errors")
    axes.plot(linear / scale, depths_km, color="0.6", linewidth=0.6, label="linear stack")
    _wiggle(axes, depths_km, amplitude / _scale(trace, amplitude, depths_km, deepest_km))
    shown = [peak for peak in trace.peaks if peak["depth_km"] <= deepest_km]
    _mark_peaks(axes, shown, line_km=(deepest_km - depths_km[0]) / 45)
    _depth_axis(axes, depths_km[0], deepest_km)
    axes.set(xlim=(-1.2, 2.7), xticks=[-1, 0, 1])
    axes.set_xlabel(_KEY, fontsize=8)
    title = f"{trace.station}: {trace.events} events"
    if not trace.reflectors:
        title += "; no confident reflector"
    axes.set_title(title, fontsize=10, parse_math=False)
    axes.legend(loc="lower right", fontsize=8, frameon=False)


def _mark_peaks(axes: Axes, peaks: list[PeakRow], line_km: float) -> None:
    """Reflectors and strong peaks come first. One within a line's height of a label gets none of its own."""
    labelled_km: list[float] = []
    for peak in sorted(peaks, key=lambda peak: (bool(peak["doubt"]), -peak["amplitude"]))[:_MOST_LABELS]:
        depth_km = peak["depth_km"]
        colour = _colour_of(peak)
        fill = "none" if peak["doubt"] else "full"
        axes.errorbar(1.15, depth_km, peak["width_km"] / 2, color=colour, marker="<", fillstyle=fill)
        if all(abs(depth_km - other_km) > line_km for other_km in labelled_km):
            labelled_km.append(depth_km)
            note = peak["doubt"] or f"± {peak['depth_error_km']:.1f}, recurs {peak['recurrence']:.0%}"
            axes.text(1.25, depth_km, f"{depth_km:.1f} km {note}", va="center", fontsize=8, color=colour, clip_on=True)


def _colour_of(peak: PeakRow) -> str:
    if peak["doubt"]:
        return "0.5"
    return TROUGH if peak["polarity"] < 0 else CREST


def along_the_array(stations: Sequence[Trace]) -> list[Trace]:
    """Return the stations' traces in order along the line on which they spread most, eastward or northward."""
    latitudes = np.array([trace.latitude or 0.0 for trace in stations])
    longitudes = np.array([trace.longitude or 0.0 for trace in stations])
    east = ((longitudes - longitudes[0] + 180) % 360 - 180) * np.cos(np.radians(latitudes.mean()))
    places = np.stack([east - east.mean(), latitudes - latitudes.mean()], axis=1)
    _, _, principal_axes = np.linalg.svd(places)
    line = principal_axes[0]
    positions = places @ line * np.sign(line[np.abs(line).argmax()])
    return [stations[index] for index in np.argsort(positions, kind="stable")]


def _draw_section(axes: Axes, traces: list[Trace], max_depth_km: float | None) -> None:
    array, *stations = traces
    deepest_km = _deepest_km(array, max_depth_km)
    ordered = [*along_the_array(stations), array]
    for position, trace in enumerate(ordered):
        columns = columns_of(trace, "depth")
        depths_km = np.array(columns.depth_km)
        amplitude = np.array(columns.amplitude)
        scaled = 0.45 * amplitude / _scale(trace, amplitude, depths_km, deepest_km)
        _wiggle(axes, depths_km, np.clip(scaled, -0.5, 0.5), position)
        reflectors_km = [peak["depth_km"] for peak in trace.reflectors]
        axes.plot([position] * len(reflectors_km), reflectors_km, "_", color="black", markersize=12)
    labels = [f"{trace.station} ({trace.events})" for trace in ordered]
    axes.set_xticks(range(len(ordered)), labels, rotation=60, ha="right", fontsize=8, parse_math=False)
    _depth_axis(axes, min(float(trace.depth_km[0]) for trace in ordered), deepest_km)
    axes.set_title(f"stations along the array, with their events; dashes are reflectors\n{_KEY}", fontsize=9)


def _draw_stored_events(axes: Axes, query: ImageQuery, trace: Trace, max_depth_km: float | None) -> None:
    method = query.method
    if query.version().method != method.key.method:
        raise NotFoundError("the event panel is of the present settings, and this version is not")
    band = next(band for band in method.image.frequency_hz if band_name(band) == trace.band)
    events = [event.id for event in stored_events(query.store, query.volcano.name)]
    records = usable_records(query.store, method.key, events, trace.wavefield, trace.band)
    if trace.station != ARRAY:
        records = [record for record in records if record.station == trace.station]
    _draw_events(axes, Assembler(method.image, method.model, trace.wavefield, band), records, trace, max_depth_km)


def _event_panel(
    assembler: Assembler, records: Sequence[EventRecord], event_numbers: dict[str, int], length: int
) -> Floats:
    """A row for each event, which is the mean of its stations. Lags that no record reaches are masked."""
    sums = np.zeros((len(event_numbers), length))
    counts = np.zeros_like(sums)
    for station in {record.station for record in records}:
        of_station = [record for record in records if record.station == station]
        gather = assembler.gather(of_station, event_numbers, length)
        sums[gather.events] += gather.traces
        counts[gather.events] += gather.live
    panel: Floats = np.ma.masked_where(counts == 0, sums / np.maximum(counts, 1))
    return panel


def _draw_events(
    axes: Axes, assembler: Assembler, records: Sequence[EventRecord], trace: Trace, max_depth_km: float | None
) -> None:
    distances = {record.event: record.distance_degrees or 0.0 for record in records}
    events = sorted(distances, key=lambda event: distances[event])
    length = max(int(np.searchsorted(trace.depth_km, _deepest_km(trace, max_depth_km))), 4)
    panel = _event_panel(assembler, records, {event: number for number, event in enumerate(events)}, length)
    limit = 2.5 * float(panel[:, length // 10 :].std() or 1)
    right = len(events) - 0.5
    bottom_s = (length - 0.5) / trace.rate_hz
    extent = (-0.5, right, bottom_s, -0.5 / trace.rate_hz)
    axes.imshow(panel.T, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", extent=extent, interpolation="nearest")
    ticks = np.unique(np.linspace(0, len(events) - 1, 8).round().astype(int))
    axes.set_xticks(ticks, [f"{distances[events[tick]]:.0f}°" for tick in ticks])
    for peak in trace.reflectors:
        if peak["time_s"] < bottom_s:
            axes.plot(right, peak["time_s"], "<", color="black", clip_on=False)
    axes.set(xlabel="events by distance", ylabel="two-way time at vertical incidence (s)", facecolor="0.8")
    axes.set_title(f"{trace.station}: {len(events)} events; blue is negative", fontsize=10, parse_math=False)
