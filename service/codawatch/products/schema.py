"""The whole schema: the tables of the shared packages, and those of every product."""

from importlib import import_module

from codawatch.products import PRODUCTS
from codawatch.store.database import MetaData
from codawatch.store.tables import metadata

_SHARED_PACKAGES = ("waveforms", "earthquakes", "alerting")


def all_tables() -> MetaData:
    """Return every table. A `tables` module adds its own to the shared metadata when it is imported."""
    packages = [*_SHARED_PACKAGES, *(f"products.{product.name}" for product in PRODUCTS if product.has_tables)]
    for package in packages:
        import_module(f"codawatch.{package}.tables")
    return metadata
