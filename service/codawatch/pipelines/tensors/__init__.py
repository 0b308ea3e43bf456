"""Moment tensors of local earthquakes, from files and in the service."""
