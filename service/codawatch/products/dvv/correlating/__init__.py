"""From a day's waveforms, or from imported files, to stored correlations."""
