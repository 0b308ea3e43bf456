"""Dispersion of surface waves, and the velocity models that fit it."""
