"""The SQL of the waveform tables."""
