"""A volcano's continuous data: its index, fetching, station metadata, holdings and retention."""
