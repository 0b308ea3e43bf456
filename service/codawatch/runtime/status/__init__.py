"""How the service is doing, for `health`, `jobs` and the API."""
