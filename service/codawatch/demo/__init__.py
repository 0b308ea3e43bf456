"""A simulated volcano, written as an ordinary archive so that the ordinary pipeline can process it."""

from codawatch.demo.observatory import build_observatory

__all__ = ["build_observatory"]
