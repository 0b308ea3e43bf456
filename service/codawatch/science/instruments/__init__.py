"""Faults of the instruments, told apart from the ground: clock errors, reversals and dead sensors."""
