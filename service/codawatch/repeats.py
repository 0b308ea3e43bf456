"""Log the same trouble only now and then."""

import time

_REMEMBERED = 10_000


class Repeats:
    """Keeps a service that meets the same trouble on every pass from filling its log."""

    def __init__(self, quiet_s: float = 6 * 3600) -> None:
        self._quiet_s = quiet_s
        self._told: dict[str, float] = {}

    def is_news(self, message: str) -> bool:
        """Say whether a message should be logged. After a yes, the answer for it is no for `quiet_s`."""
        now = time.monotonic()
        if message in self._told and now - self._told[message] < self._quiet_s:
            return False
        if len(self._told) >= _REMEMBERED:
            self._told = {}
        self._told[message] = now
        return True
