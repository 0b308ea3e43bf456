"""Validated settings."""

from codawatch.config.loading import load_settings
from codawatch.config.models import Settings, Volcano
from codawatch.config.products.noise import Band, Noise

__all__ = ["Band", "Noise", "Settings", "Volcano", "load_settings"]
