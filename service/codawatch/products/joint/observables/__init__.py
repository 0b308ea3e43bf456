"""What the joint model fits: the records of distant earthquakes, and their averages."""
