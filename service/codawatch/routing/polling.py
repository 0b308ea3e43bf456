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
Kept = TypeVar("Kept")


class Memo:
    """The values that were used last. Of callers that want the same one, only the first makes it."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._making: dict[Hashable, threading.Lock] = {}
        self._shared: dict[Hashable, Future[Any]] = {}
        self._lock = threading.Lock()
        self._bytes = 0

    def get(self, key: Hashable, make: Callable[[], Kept], size: Callable[[Kept], int] = lambda _: 2**15) -> Kept:
        with self._lock:
            making = self._making.setdefault(key, threading.Lock())
        try:
            with making:
                with self._lock:
                    if found := self._kept.get(key):
                        self._kept.move_to_end(key)
                value: Kept = found[0] if found else make()
                if not found:
                    self._keep(key, value, size(value))
                return value
        finally:
            with self._lock:
                self._making.pop(key, None)

    def together(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Callers that come while it is being made share it. Nothing is kept for later ones."""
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

    def _keep(self, key: Hashable, value: object, size: int) -> None:
        with self._lock:
            self._bytes += size - self._kept.pop(key, (None, 0))[1]
            self._kept[key] = value, size
            while self._bytes > MAX_KEPT_BYTES or len(self._kept) > MAX_KEPT:
                self._bytes -= self._kept.popitem(last=False)[1][1]


class _Packed(NamedTuple):
    content: bytes  # gzipped
    headers: dict[str, str]


def memo_of(request: Request) -> Memo:
    memo: Memo = request.app.state.memo
    return memo


def polled(request: Request, state: object, make: Callable[[], Response]) -> Response:
    """`state` must change whenever the reply would, also with `start` and `end`. Else `make` is not called."""
    headers = cache_headers(request, state, ignoring=("start", "end")) | {"Vary": "Accept-Encoding"}
    if reply := unchanged(request, headers):
        return reply

    def packed() -> _Packed:
        made = make()
        kept = {
            name: made.headers[name] for name in ("content-type", "content-disposition", "link") if name in made.headers
        }
        return _Packed(igzip.compress(made.body, 1, mtime=0), kept)

    found = memo_of(request).get((headers["ETag"], str(request.base_url)), packed, lambda one: len(one.content))
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(found.content, headers=headers | found.headers | {"Content-Encoding": "gzip"})
    return Response(gzip.decompress(found.content), headers=headers | found.headers)


class WriteCounter:
    """So that what this process has kept for a second never hides a write of its own."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def counted(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] < 300:
                scope["app"].state.writes += 1
            await send(message)

        await self._app(scope, receive, counted if scope.get("method") in ("POST", "DELETE") else send)
