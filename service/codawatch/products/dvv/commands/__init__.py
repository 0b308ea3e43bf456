"""The commands of dv/v."""
