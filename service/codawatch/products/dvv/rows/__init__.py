"""Stored correlations and dv/v as rows, for the command line and the API alike."""
