"""The stations that alerts can name, over all products."""

from codawatch.config import Volcano
from codawatch.products import PRODUCTS
from codawatch.store import Store


def watched_stations(store: Store, volcano: Volcano) -> list[str]:
    """Return them as NET.STA, sorted. There are none before the volcano's first run."""
    stations: set[str] = set()
    for product in PRODUCTS:
        stations |= product.watched_stations(store, volcano)
    return sorted(stations)
