"""The commands of the joint model."""
