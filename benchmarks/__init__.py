"""Speed and memory. `make benchmark` runs them; `docs/performance.md` holds the figures."""
