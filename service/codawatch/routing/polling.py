"""Replies that are made once for each state of the store, however many clients poll them."""

import gzip
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

from fastapi import Request, Response
from isal import igzip  # several times quicker than gzip
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from codawatch.routing.replies import cache_headers, unchanged

MAX_KEPT_BYTES = 64 * 2**20
MAX_KEPT = 2000
_KEPT_HEADERS = ("content-type", "content-disposition", "link")
Kept = TypeVar("Kept")


class _Entry(NamedTuple):
    value: Any
    size: int  # in bytes


class Memo:
    """The values that were used last. Of callers that want the same one, only the first makes it."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, _Entry] = OrderedDict()  # the one that was used last comes last
        self._making: dict[Hashable, threading.Lock] = {}
        self._shared: dict[Hashable, Future[Any]] = {}
        self._lock = threading.Lock()
        self._bytes = 0

    def get(self, key: Hashable, make: Callable[[], Kept], size: Callable[[Kept], int] = lambda _: 2**15) -> Kept:
        """Return the value that is kept under a key, or else make and keep it. `size` gives its bytes."""
        with self._lock:
            making = self._making.setdefault(key, threading.Lock())
        try:
            with making:
                with self._lock:
                    entry = self._kept.get(key)
                    if entry:
                        self._kept.move_to_end(key)
                if entry is None:
                    made = make()
                    entry = _Entry(made, size(made))
                    self._keep(key, entry)
                value: Kept = entry.value
                return value
        finally:
            with self._lock:
                self._making.pop(key, None)

    def together(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Make a value once for all callers that come while it is being made. Nothing is kept for later ones."""
        with self._lock:
            is_first = key not in self._shared
            shared = self._shared.setdefault(key, Future())
        if is_first:
            try:
                shared.set_result(make())
            except Exception as error:
                shared.set_exception(error)
            finally:
                with self._lock:
                    del self._shared[key]
        value: Kept = shared.result()
        return value

    def _keep(self, key: Hashable, entry: _Entry) -> None:
        with self._lock:
            if replaced := self._kept.pop(key, None):
                self._bytes -= replaced.size
            self._kept[key] = entry
            self._bytes += entry.size
            while self._bytes > MAX_KEPT_BYTES or len(self._kept) > MAX_KEPT:
                _, oldest = self._kept.popitem(last=False)
                self._bytes -= oldest.size


class _Packed(NamedTuple):
    content: bytes  # gzipped
    headers: dict[str, str]


def memo_of(request: Request) -> Memo:
    """Return the memory of the process that answers a request."""
    memo: Memo = request.app.state.memo
    return memo


def polled(request: Request, state: object, make: Callable[[], Response]) -> Response:
    """
    Reply with 304, or with the reply that is kept for this state, or else with what `make` gives.

    `state` must change whenever the reply would, also with `start` and `end`.
    """
    headers = cache_headers(request, state, ignoring=("start", "end")) | {"Vary": "Accept-Encoding"}
    if reply := unchanged(request, headers):
        return reply

    def pack() -> _Packed:
        made = make()
        kept_headers = {name: made.headers[name] for name in _KEPT_HEADERS if name in made.headers}
        return _Packed(igzip.compress(made.body, 1, mtime=0), kept_headers)

    key = (headers["ETag"], str(request.base_url))
    packed = memo_of(request).get(key, pack, size=lambda kept: len(kept.content))
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(packed.content, headers=headers | packed.headers | {"Content-Encoding": "gzip"})
    return Response(gzip.decompress(packed.content), headers=headers | packed.headers)


class WriteCounter:
    """Counts this process's writes, so that a reply which it keeps for a second never hides one of them."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def counted(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] < 300:
                scope["app"].state.writes += 1
            await send(message)

        await self._app(scope, receive, counted if scope.get("method") in ("POST", "DELETE") else send)
