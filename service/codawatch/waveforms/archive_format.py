"""Keep the archives that the service writes readable by tools that know only miniSEED 2."""

from collections.abc import Callable

from codawatch.config import Settings
from codawatch.sources.own_archive import OwnArchive


def rewrite_version_3_files(settings: Settings, should_stop: Callable[[], bool] = lambda: False) -> int:
    """Rewrite day files that hold miniSEED 3 records, and return how many. Raises `OutageError` if one cannot be."""
    roots = (settings.own_archive, settings.event_archive)
    return sum(OwnArchive(root).rewrite_version_3_files(should_stop) for root in roots)
