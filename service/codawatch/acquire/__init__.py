"""Waveforms and station metadata from files."""
