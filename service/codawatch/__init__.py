"""Volcano monitoring by seismic velocity change. `docs/python.md` lists the public Python surface."""

__version__ = "0.1.0"
