"""The figures of dv/v that `codawatch plot` draws."""

from matplotlib.figure import Figure

from codawatch.config import Volcano
from codawatch.products.contributions import FigureRequest
from codawatch.products.dvv.commands.choosing import parse_query, require_run
from codawatch.products.dvv.figures.combined import combined_figure
from codawatch.products.dvv.figures.network import network_figure
from codawatch.products.dvv.figures.pair import pair_figure
from codawatch.products.dvv.figures.series import dvv_figure
from codawatch.products.dvv.rows.selection import select_one, select_series
from codawatch.store import Store


def requested_figure(store: Store, volcano: Volcano, request: FigureRequest) -> Figure:
    """Draw every pair's series, every station pair's, one band's network, or one pair's matrices."""
    query = parse_query(request.band, request.pair, request.start, request.end, request.settings_hash)
    require_run(store, [volcano], query)
    if request.kind == "dvv":
        return dvv_figure(store, select_series(store, volcano, query), query.period)
    if request.kind == "combined":
        return combined_figure(store, volcano, query)
    if request.kind == "network":
        return network_figure(store, volcano, query)
    return pair_figure(store, select_one(store, volcano, query), query.period)
