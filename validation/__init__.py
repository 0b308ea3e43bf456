"""Comparisons of codawatch with independent truth. `make validate` runs them; the tests reuse them."""
