"""Green's functions, and the models in which they are computed."""
