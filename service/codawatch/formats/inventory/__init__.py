"""Station metadata and instrument responses."""
