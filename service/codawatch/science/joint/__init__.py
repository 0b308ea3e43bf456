"""Receiver functions, teleseismic wavefronts, and Bayesian sampling of one model that fits them with the noise."""
