"""The routes and metrics of dv/v."""
