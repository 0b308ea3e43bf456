"""Validated settings."""

from codawatch.config.loading import load_settings
from codawatch.config.models import Band, Noise, Settings, Volcano

__all__ = ["Band", "Noise", "Settings", "Volcano", "load_settings"]
