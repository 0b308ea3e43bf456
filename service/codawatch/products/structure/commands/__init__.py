"""The commands of velocity structure."""
