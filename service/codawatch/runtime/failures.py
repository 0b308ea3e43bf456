"""When a job that has failed is tried again."""

from codawatch.planning.jobs import Outcome
from codawatch.store import jobs
from codawatch.store.jobs import Ending

FIRST_PAUSE_S = 30
LONGEST_PAUSE_S = 3600
PARKED_S = 86_400  # even a parked job is tried daily: its cause may be mended by someone who does not know of it
_LONGEST_ERROR = 2000


def ending_of(outcome: Outcome, earlier_failures: int, max_attempts: int, now: int) -> Ending:
    """Decide whether a job is done, failed or parked. The pause grows with each failure, more slowly in an outage."""
    if not outcome.errors:
        return Ending(jobs.DONE)
    attempts = earlier_failures + 1
    error = "; ".join(outcome.errors)[:_LONGEST_ERROR]
    # PostgreSQL takes neither a NUL nor the stand-ins for a file name's invalid bytes.
    error = error.replace("\0", " ").encode(errors="backslashreplace").decode()
    if attempts >= max_attempts and not outcome.is_outage:
        return Ending(jobs.PARKED, attempts, error, now + PARKED_S)
    growth = 2 if outcome.is_outage else 4
    pause_s = min(FIRST_PAUSE_S * growth ** min(attempts - 1, 9), LONGEST_PAUSE_S)
    return Ending(jobs.FAILED, attempts, error, now + pause_s)
