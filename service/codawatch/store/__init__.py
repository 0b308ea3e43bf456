"""Tables and queries: the only place with SQL."""

from codawatch.store.database import Store, StoreError, StoreUnavailableError

__all__ = ["Store", "StoreError", "StoreUnavailableError"]
