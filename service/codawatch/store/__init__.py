"""Tables and queries: the only place with SQL."""

# So that `tables.metadata` is always whole.
from codawatch.store import image_tables, structure_tables, tensor_tables  # noqa: F401
from codawatch.store.database import Store, StoreError, StoreUnavailableError

__all__ = ["Store", "StoreError", "StoreUnavailableError"]
