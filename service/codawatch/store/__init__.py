"""Tables and queries: the only place with SQL."""

from codawatch.store import image_tables, structure_tables  # noqa: F401  # so that `tables.metadata` is always whole
from codawatch.store.database import Store, StoreError, StoreUnavailableError

__all__ = ["Store", "StoreError", "StoreUnavailableError"]
