"""Alert rules, as pure functions of what was known at the time."""
