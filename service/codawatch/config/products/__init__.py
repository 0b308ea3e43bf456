"""The tables of the settings file that belong to one product."""
