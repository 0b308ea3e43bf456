"""The SQL of correlations and dv/v."""
