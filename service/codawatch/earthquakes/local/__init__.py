"""An observatory's own catalogue of local earthquakes, counted by type."""
