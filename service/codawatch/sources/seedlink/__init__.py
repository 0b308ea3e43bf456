"""A long-lived SeedLink 3 and 4 collector."""
