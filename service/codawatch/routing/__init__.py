"""What the routes of all products share: parameters, replies and polling."""
