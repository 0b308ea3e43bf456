"""What stages are made of: jobs, plans, and the means to find what is due."""
