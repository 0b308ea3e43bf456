"""Moment tensors: their geometry, their waves, and the search for the one that fits."""
