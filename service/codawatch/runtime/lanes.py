"""A thread that makes a pass whenever it is woken. Wakings during a pass make one more."""

import logging
import math
import threading
import time
from collections.abc import Callable

from codawatch import times
from codawatch.errors import CodawatchError
from codawatch.repeats import Repeats

log = logging.getLogger(__name__)
AFTER_FAILURE_S = 10
_LONGEST_REST_S = 3600


class Lane:
    """One thread of a worker. A pass that fails is logged, and made again after a pause."""

    def __init__(self, name: str, make_pass: Callable[[], object], stop: threading.Event) -> None:
        self.name = name
        self._make_pass = make_pass
        self._stop = stop
        self.thread = threading.Thread(target=self._run, name=name, daemon=True)
        self.passes = 0
        self.finished_at = 0
        self.problem = ""
        self.is_busy = False
        self._changed = threading.Condition()
        self._repeats = Repeats(600)
        self._rest: float | None = None  # None while it has not been woken
        self._ended = -math.inf
        self._took_s = 0.0
        self._not_before = -math.inf

    def wake(self, rest: float = 0) -> None:
        """
        Ask for a pass.

        The lane first rests for `rest` times as long as its last pass took, which bounds its share of the machine.
        """
        with self._changed:
            self._rest = rest if self._rest is None else min(self._rest, rest)
            self._changed.notify()

    def _run(self) -> None:
        while self._wait_for_turn():
            began = time.monotonic()
            self.is_busy = True
            try:
                self._make_pass()
            except Exception as error:  # the next pass finds what this one left
                self.problem = str(error) if isinstance(error, CodawatchError) else repr(error)
                if not self._stop.is_set() and self._repeats.is_news(self.problem):
                    log.error("%s; trying again", self.problem, exc_info=not isinstance(error, CodawatchError))
                self._not_before = time.monotonic() + AFTER_FAILURE_S
                self.wake()
            else:
                self.passes += 1
                self.finished_at = times.now()
                self.problem = ""
            self._ended = time.monotonic()
            self._took_s = self._ended - began
            self.is_busy = False

    def _wait_for_turn(self) -> bool:
        """Wait until the lane has been woken and has rested. Returns False if it is to stop instead."""
        with self._changed:
            while not self._stop.is_set():
                if self._rest is None:
                    self._changed.wait()
                    continue
                rest_s = min(self._rest * self._took_s, _LONGEST_REST_S)
                wait_s = max(self._ended + rest_s, self._not_before) - time.monotonic()
                if wait_s <= 0:
                    self._rest = None
                    return True
                self._changed.wait(wait_s)
        return False
