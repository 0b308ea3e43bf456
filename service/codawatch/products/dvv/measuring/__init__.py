"""From stored correlations to references and dv/v values."""
