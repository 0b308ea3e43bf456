"""Which of a band's stored sets of dv/v is the one that its present settings make."""

from collections.abc import Iterable

from codawatch.config import Band, Volcano
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import dvv_series
from codawatch.products.dvv.queries.dvv_series import DvvSet
from codawatch.store import Store


def current_sets(store: Store, volcano: Volcano, bands: Iterable[Band]) -> dict[str, DvvSet]:
    """Return the set of each of these bands by its name. A band that has not been run with its settings has none."""
    hashes = {band.name: DvvMethod.of(volcano, band).hash for band in bands}
    stored = dvv_series.list_sets(store, volcano.name)
    return {dvv_set.band: dvv_set for dvv_set in stored if dvv_set.settings_hash == hashes.get(dvv_set.band)}
