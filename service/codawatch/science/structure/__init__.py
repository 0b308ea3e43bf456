"""Velocity structure from surface waves and receiver functions."""
