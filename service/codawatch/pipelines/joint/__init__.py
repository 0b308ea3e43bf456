"""Receiver functions and teleseismic Rayleigh waves, and the Bayesian model that fits them with the noise."""
