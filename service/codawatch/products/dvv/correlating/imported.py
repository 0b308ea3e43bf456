"""Which correlations have been imported for a volcano's channels and days."""

from dataclasses import dataclass
from functools import cache

from codawatch import times
from codawatch.config import Band, Volcano
from codawatch.config.channels import matches, split_pair
from codawatch.products.dvv.pairing import asks_for
from codawatch.products.dvv.queries import imports
from codawatch.products.dvv.queries.imports import EVERY_BAND, ImportedPair, ImportKey
from codawatch.store import Store
from codawatch.waveforms.holdings import day_bounds


@dataclass(frozen=True)
class ImportHoldings:
    """The imports that the settings allow."""

    checksums: dict[ImportKey, str]
    pairs: list[ImportedPair]  # of all days, even where the checksums are of recent days only

    @property
    def channels(self) -> set[str]:
        """The channels of all imported pairs."""
        return {channel for imported in self.pairs for channel in split_pair(imported.pair)}

    @property
    def days(self) -> set[int]:
        """The days that have an import."""
        return {key.day for key in self.checksums}


def load_import_holdings(store: Store, volcano: Volcano, now: int, since: int = 0) -> ImportHoldings:
    """Look up a volcano's imports, with the checksums of the days from `since` on."""
    first_day, last_day = day_bounds(volcano, now)

    @cache
    def is_selected(pair: str) -> bool:
        return all(matches(channel, volcano.channels) for channel in split_pair(pair))

    checksums = imports.import_checksums(store, volcano.name, max(first_day, since), last_day)
    pairs = imports.imported_pairs(store, volcano.name, first_day, last_day)
    return ImportHoldings(
        checksums={key: checksum for key, checksum in checksums.items() if is_selected(key.pair)},
        pairs=[imported for imported in pairs if is_selected(imported.pair)],
    )


def takes_import(band: Band, pair: str, meant_for: str) -> bool:
    """Tell whether a band can use a pair's import, which is `meant_for` one band or all. Imports are of whole days."""
    return band.interval_s == times.DAY_S and meant_for in (EVERY_BAND, band.name) and asks_for(band, pair)
