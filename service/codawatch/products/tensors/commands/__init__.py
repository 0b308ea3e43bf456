"""The commands of moment tensors."""
