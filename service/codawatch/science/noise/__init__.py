"""Ambient noise: conditioning, correlation, stacking and stretching."""

from codawatch.science.noise.stretching import Stretcher, Stretching

__all__ = ["Stretcher", "Stretching"]
