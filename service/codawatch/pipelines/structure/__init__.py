"""Dispersion curves, velocity models, and the depths that dv/v senses."""
