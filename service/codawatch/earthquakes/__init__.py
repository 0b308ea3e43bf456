"""Catalogues, sensors and event windows, for images, the joint model and moment tensors."""
