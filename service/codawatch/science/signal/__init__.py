"""What several methods share: records to a common time grid, and filters."""
