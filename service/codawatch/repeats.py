"""Log the same trouble only now and then."""

import time

_REMEMBERED = 10_000


class Repeats:
    """Keeps a service that meets the same trouble on every pass from filling its log."""

    def __init__(self, quiet_s: float = 6 * 3600) -> None:
        self._quiet_s = quiet_s
        self._told: dict[str, float] = {}

    def is_news(self, message: str) -> bool:
        now = time.monotonic()
        if now - self._told.get(message, -float("inf")) < self._quiet_s:
            return False
        if len(self._told) >= _REMEMBERED:
            self._told = {}
        self._told[message] = now
        return True
