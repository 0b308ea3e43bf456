"""Where waveforms come from: archives, FDSN web services and SeedLink servers."""
