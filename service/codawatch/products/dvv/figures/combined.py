"""The figure of each station pair's dv/v, with its components combined."""

from collections import defaultdict
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codawatch.alerting.rules.agreement import is_station_pair, stations_of
from codawatch.config import Volcano
from codawatch.errors import NotFoundError
from codawatch.presenting.figures import COLOURS, date_axis
from codawatch.presenting.query import Query
from codawatch.products.dvv.figures.marks import mark_keys
from codawatch.products.dvv.figures.series import CROWD_COLOUR, band_panels, describe, draw_guides, draw_series
from codawatch.products.dvv.rows.combinations import CombinationRow, combination_rows
from codawatch.products.dvv.rows.selection import select_series
from codawatch.store import Store


def combined_figure(store: Store, volcano: Volcano, query: Query) -> Figure:
    """Draw two panels for each band: the series that its alert rules judge, above their correlation coefficient."""
    by_band: dict[str, list[CombinationRow]] = defaultdict(list)
    for row in combination_rows(store, volcano, query):
        by_band[row["band"]].append(row)
    if not by_band:
        raise NotFoundError("there are no dv/v rows to plot")
    titles = {selected.set.band: describe(selected) for selected in select_series(store, volcano, query)}

    figure, panels = band_panels(f"{volcano.name}: velocity change by station pair", len(by_band))
    for band, (dvv_axes, cc_axes) in zip(sorted(by_band), panels, strict=True):
        _draw_band(dvv_axes, cc_axes, by_band[band])
        dvv_axes.set_title(titles[band], loc="left", fontsize="medium", parse_math=False)
    _, bottom_axes = panels[-1]
    date_axis(bottom_axes.xaxis)
    return figure


def _draw_band(dvv_axes: Axes, cc_axes: Axes, rows: Sequence[CombinationRow]) -> None:
    by_name: dict[str, list[CombinationRow]] = defaultdict(list)
    for row in rows:
        by_name[row["pair"]].append(row)
    is_crowded = len(by_name) > len(COLOURS)
    handles = []
    for number, (name, own_rows) in enumerate(sorted(by_name.items())):
        colour = CROWD_COLOUR if is_crowded else COLOURS[number]
        label = f"{len(by_name)} series" if is_crowded else _label(name, own_rows)
        handles.append(draw_series(dvv_axes, cc_axes, own_rows, label, colour, is_faint=is_crowded))
    if is_crowded:
        handles = handles[:1]
    handles += mark_keys({row["status"] for row in rows if row["dvv_percent"] is not None})
    dvv_axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    draw_guides(dvv_axes, cc_axes, min_cc=0)  # a combination is not judged by its cc alone


def _label(name: str, rows: Sequence[CombinationRow]) -> str:
    if not is_station_pair(name):
        return name.replace(":", " : ")
    most_components = max(row["components"] for row in rows)
    return f"{' : '.join(stations_of(name))}, {most_components} combined"
