"""Clients of the FDSN dataselect, station and event web services."""
