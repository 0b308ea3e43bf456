"""What `check` says of catalogues, and of the channels that earthquakes are read on."""

from collections.abc import Iterable, Iterator

from codawatch.config import Settings, Volcano
from codawatch.config.products.images import Catalog
from codawatch.errors import CodawatchError
from codawatch.formats.catalogs import read_named_catalog
from codawatch.waveforms.stations import volcano_metadata

_MOST_NOTES = 10  # of each catalogue


def catalog_problems(catalogs: Iterable[Catalog]) -> Iterator[str]:
    """Read the catalogues that are files, and yield what had to be left out, or why one cannot be read."""
    try:
        for catalog in catalogs:
            if catalog.path:
                _, notes = read_named_catalog(catalog.path)
                yield from notes[:_MOST_NOTES]
    except CodawatchError as error:
        yield str(error)


def has_only_verticals(settings: Settings, viewpoint: Volcano) -> bool:
    """Tell whether the inventory has channels of this volcano, but no horizontal one."""
    channels = volcano_metadata(settings, viewpoint, cached=False).epochs
    return bool(channels) and not any(channel[-1] in "NE12" for channel in channels)
