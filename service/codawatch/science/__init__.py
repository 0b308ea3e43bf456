"""Pure functions on arrays: no clock, file, network, database or settings."""
