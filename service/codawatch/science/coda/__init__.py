"""dv/v from a coda that is fitted to its pair, and weighted by what the reference shows of signal and noise."""
