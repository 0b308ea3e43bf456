"""Figures of dv/v."""
