"""Stored results as tables, files and figures, for the command line and the API alike."""
