"""The HTTP API."""

from codawatch.api.app import create_app

__all__ = ["create_app"]
