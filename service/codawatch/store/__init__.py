"""The database: connections, the schema's revision, jobs, and versioned results. Each package has its own tables."""

from codawatch.store.database import Store, StoreError, StoreUnavailableError

__all__ = ["Store", "StoreError", "StoreUnavailableError"]
