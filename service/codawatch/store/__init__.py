"""Tables and queries: the only place with SQL."""

# So that `tables.metadata` is always whole.
from codawatch.earthquakes import tables as image_tables  # noqa: F401
from codawatch.products.tensors import tables as tensor_tables  # noqa: F401
from codawatch.store import structure_tables  # noqa: F401
from codawatch.store.database import Store, StoreError, StoreUnavailableError

__all__ = ["Store", "StoreError", "StoreUnavailableError"]
