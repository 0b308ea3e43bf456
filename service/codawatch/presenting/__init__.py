"""What the rows, figures and reports of all products share."""
