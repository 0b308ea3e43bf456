"""From the pairs' dv/v to network means, clock errors and alerts."""
