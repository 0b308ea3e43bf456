"""Deleting old raw data, on proof only."""
