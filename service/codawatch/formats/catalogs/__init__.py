"""Earthquake catalogues from QuakeML, FDSN text and CSV files. A bad entry costs only itself."""

from codawatch.formats.catalogs.events import Event, merged
from codawatch.formats.catalogs.files import read_named_catalog

__all__ = ["Event", "merged", "read_named_catalog"]
