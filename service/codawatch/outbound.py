"""What all outgoing HTTP requests share."""

import re
import socket
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from codawatch import __version__, times
from codawatch.config.addresses import is_loopback


def new_client(url: httpx.URL) -> httpx.Client:
    """Open a client of one connection for requests to `url`. It names codawatch's version to the server."""
    return httpx.Client(
        headers={"User-Agent": f"codawatch/{__version__}"},
        limits=httpx.Limits(max_connections=1),
        # No proxy can reach this machine's own services.
        mounts={f"all://{url.netloc.decode()}": None} if is_loopback(url.host) else None,
    )


def retry_after_s(reply: httpx.Response) -> float:
    """Read how long a server asks us to wait. The header holds seconds or an HTTP date; anything else gives 0."""
    text = reply.headers.get("retry-after", "").strip()
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return float(text)
    try:
        return times.from_datetime(parsedate_to_datetime(text)) - time.time()
    except (ValueError, OverflowError):
        return 0


class Deadline:
    """
    A limit on a whole request. httpx's time-out is for each read, so a reply that trickles would never end.

    Give `trace` to every request of one client, so that it knows the client's connection.
    """

    def __init__(self) -> None:
        self._sockets: list[socket.socket] = []
        self.has_passed = False

    def trace(self, event: str, details: Mapping[str, Any]) -> None:
        """Note each new connection, so that it can be cut off. This is for httpx's `trace` extension."""
        if event.endswith("connect_tcp.complete"):
            # A copy, since TLS takes over the original. Two are kept: a redirect goes back and forth.
            self._sockets.append(details["return_value"].get_extra_info("socket").dup())
            while len(self._sockets) > 2:
                self._sockets.pop(0).close()

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """Cut off the client's connections, and set `has_passed`, if the block lasts longer than `seconds`."""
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
        """Close the copies of the client's sockets."""
        while self._sockets:
            self._sockets.pop().close()
