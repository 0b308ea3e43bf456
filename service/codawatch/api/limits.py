"""Refuse a large request before reading it. FastAPI parses a body before it asks for a token."""

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 2**16


class BodyLimit:
    """Middleware that answers 413 as soon as more than `MAX_BODY_BYTES` of a body have come."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        size = 0

        async def counted() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > MAX_BODY_BYTES:
                raise HTTPException(413, f"the body is over the limit of {MAX_BODY_BYTES // 1024} KiB")
            return message

        await self._app(scope, counted, send)
