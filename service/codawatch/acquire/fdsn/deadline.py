"""A limit on a whole request. httpx's time-out is for each read, so a reply that trickles would never end."""

import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any


class Deadline:
    """Give `trace` to every request of one client, so that it knows the client's connection."""

    def __init__(self) -> None:
        self._sockets: list[socket.socket] = []
        self.has_passed = False

    def trace(self, event: str, details: Mapping[str, Any]) -> None:
        if event.endswith("connect_tcp.complete"):
            # A copy, since TLS takes over the original. Two are kept: a redirect goes back and forth.
            self._sockets.append(details["return_value"].get_extra_info("socket").dup())
            while len(self._sockets) > 2:
                self._sockets.pop(0).close()

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        self.has_passed = False
        timer = threading.Timer(seconds, self._cut_off)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def _cut_off(self) -> None:
        self.has_passed = True
        for connection in list(self._sockets):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        while self._sockets:
            self._sockets.pop().close()
