"""Reflection images from the autocorrelations of earthquakes' codas."""
