"""Who may read and write."""

import ipaddress
from typing import Annotated, Any
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from codawatch.config import Settings
from codawatch.config.addresses import is_loopback
from codawatch.routing.parameters import TheSettings, TheStore
from codawatch.store import tokens

_bearer = HTTPBearer(auto_error=False, description="From `codawatch token create`")
Given = Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-real-ip")


async def _authorize(
    request: Request,
    settings: TheSettings,
    store: TheStore,
    given: Given,
) -> None:
    """Refuse a request that lacks the token it needs. The HTTP method decides, so that no route can forget to ask."""
    is_write = request.method not in ("GET", "HEAD")
    if not is_write and reads_are_open(request, settings):
        return
    token = await run_in_threadpool(tokens.find_token, store, given.credentials) if given else None
    if token is None:
        cause = "the token is unknown or revoked" if given else "send a token as `Authorization: Bearer TOKEN`"
        raise HTTPException(401, f"{cause}; `codawatch token create` makes one", {"WWW-Authenticate": "Bearer"})
    request.state.token_name = token.name
    if is_write and token.scope != "write":
        raise HTTPException(403, "this token may only read", {"WWW-Authenticate": 'Bearer error="insufficient_scope"'})


def reads_are_open(request: Request, settings: Settings) -> bool:
    """Tell whether this request may read with no token. By default only one made straight to loopback may."""
    if settings.api.public_read is not None:
        return settings.api.public_read
    if not is_loopback(settings.api.host) or any(header in request.headers for header in _PROXY_HEADERS):
        return False
    server_host, _port = request.scope.get("server") or ("", None)
    try:
        address = str(ipaddress.ip_address(server_host))
    except ValueError:
        return True  # called within this process, or through a Unix socket
    # Another name for loopback is a proxy, or a web page that has pointed its own name here.
    try:
        asked_host = urlsplit(f"//{request.headers.get('host', address)}").hostname or ""
        return is_loopback(address) and is_loopback(asked_host)
    except ValueError:
        return False


AUTHORIZED: Any = Depends(_authorize)
