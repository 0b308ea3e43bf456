"""The SQL of catalogues and event records."""
