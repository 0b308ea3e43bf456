"""Send one message to one target: a webhook signed as Standard Webhooks says, or mail or chat through apprise."""

import base64
import hashlib
import hmac
import json
import logging
import re
import time
from collections.abc import Mapping
from contextlib import closing
from typing import Any
from urllib.parse import unquote, urlsplit

import httpx

from codawatch.alerting.rules.episodes import ADVICE
from codawatch.config.alerts import Target
from codawatch.config.secrets import without_secrets
from codawatch.errors import CodawatchError, SettingsError
from codawatch.outbound import Deadline, new_client, retry_after_s

DEADLINE_S = 20.0
_LEAST_KEY_BYTES = 16
# apprise gives a server's reply only in its log: "Socket Exception: (550, b'...')", or "..., error=400."
_SMTP_REPLY = re.compile(r"^DEBUG Socket Exception: .*?\(([45]\d\d), b?['\"](.*?)['\"][,)]", re.MULTILINE)
_HTTP_REJECTION = re.compile(r"error=4(?!08|29)\d\d\b")
_APPRISE_TYPES = {"advisory": "info", "warning": "warning", "critical": "failure"}


class UndeliveredError(CodawatchError):
    """The message never holds the target's address, which may be a secret."""

    def __init__(self, message: str, *, is_rejection: bool = False, wait_s: float = 0, is_final: bool = False) -> None:
        super().__init__(message)
        self.is_rejection = is_rejection  # the server refused this very message, and may take others
        self.wait_s = wait_s  # before anything more is sent to it
        self.is_final = is_final


def check_target(target: Target) -> None:
    """Raises `SettingsError` if nothing could ever be sent to it. Sends nothing."""
    if target.kind == "apprise":
        _apprise(target)
        return
    _key(target)
    try:
        url = httpx.URL(target.address())
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise SettingsError('a webhook\'s url should start with https://; for mail and chat use kind = "apprise"')


def deliver(target: Target, message_id: str, payload: Mapping[str, Any]) -> None:
    try:
        check_target(target)
        (_post if target.kind == "webhook" else _notify)(target, message_id, payload)
    except SettingsError as error:
        raise UndeliveredError(str(error)) from None


def _key(target: Target) -> bytes:
    try:
        key = base64.b64decode(target.secret().removeprefix("whsec_"), validate=True)
    except ValueError:
        key = b""
    if len(key) < _LEAST_KEY_BYTES:
        raise SettingsError(
            f"the secret should be base64 of at least {_LEAST_KEY_BYTES} bytes, as from `openssl rand -base64 32`"
        )
    return key


def _post(target: Target, message_id: str, payload: Mapping[str, Any]) -> None:
    body = json.dumps(payload).encode()
    stamp = str(int(time.time()))
    url = httpx.URL(target.address())
    signature = base64.b64encode(hmac.digest(_key(target), f"{message_id}.{stamp}.".encode() + body, hashlib.sha256))
    headers = {"webhook-id": message_id, "webhook-timestamp": stamp, "webhook-signature": f"v1,{signature.decode()}"}
    headers["Content-Type"] = "application/json"
    with closing(Deadline()) as deadline, new_client(url) as client, deadline.within(DEADLINE_S):
        try:
            request = client.stream(
                "POST", url, content=body, headers=headers, timeout=DEADLINE_S, extensions={"trace": deadline.trace}
            )
            with request as reply:
                status = reply.status_code
                wait_s = retry_after_s(reply)
        except httpx.HTTPError as error:
            cause = "no answer in time" if deadline.has_passed else str(error) or type(error).__name__
            raise UndeliveredError(_without_address(cause, target)) from None
    if not 200 <= status < 300:  # a redirect is not followed
        is_rejection = 400 <= status < 500 and status not in (408, 429)
        wait_s = max(wait_s, 1) if status == 429 else wait_s
        raise UndeliveredError(f"HTTP {status}", is_rejection=is_rejection, wait_s=wait_s, is_final=status == 410)


def as_text(message_id: str, payload: Mapping[str, Any]) -> tuple[str, str]:
    """A title and a body."""
    alert = payload["data"]
    event = payload["type"].removeprefix("alert.")
    mark = "TEST" if event == "test" else alert["severity"].upper() if event in ("opened", "escalated") else event
    title = f"[{mark}] {alert['volcano']}: {alert['kind']} alert {alert['id']}{' escalated' * (event == 'escalated')}"
    title = "[TEST] codawatch" if event == "test" else title
    who = f" by {alert['by']}" if alert["by"] else ""
    news = [f"{event.capitalize()}{who}: {alert['text'] or 'no note'}"] * (
        event in ("acknowledged", "resolved", "reopened")
    )
    return title, "\n\n".join([*news, f"{alert['summary']} {alert['link']}", f"{ADVICE}\nMessage id: {message_id}"])


def _apprise(target: Target) -> Any:
    import apprise

    # Its own log lines may hold the address.
    logging.getLogger("apprise").propagate = False
    sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="codawatch", app_desc="codawatch", async_mode=False))
    if not sender.add(target.address()):
        raise SettingsError("the url is not one that apprise knows, such as mailtos://USER:PASSWORD@HOST?to=ADDRESS")
    return sender


def _notify(target: Target, message_id: str, payload: Mapping[str, Any]) -> None:
    import apprise

    sender = _apprise(target)
    title, body = as_text(message_id, payload)
    kind = "success" if payload["type"] == "alert.resolved" else _APPRISE_TYPES[payload["data"]["severity"]]
    capture: Any = apprise.LogCapture
    with capture(level=logging.DEBUG, fmt="%(levelname)s %(message)s") as said:
        if not sender.notify(body, title, apprise.NotifyType(kind), apprise.NotifyFormat.TEXT):
            raise _failure_in(said.getvalue(), target)


def _failure_in(log: str, target: Target) -> UndeliveredError:
    if reply := _SMTP_REPLY.search(log):
        text = _without_address(f"the mail server answered {reply[1]} {reply[2]}", target)
        return UndeliveredError(text, is_rejection=reply[1].startswith("5"))
    warnings = " ".join(re.findall(r"^(?:WARNING|ERROR) (.*)", log, re.MULTILINE))
    text = _without_address(" ".join(warnings.split()) or "it was not accepted", target)
    return UndeliveredError(text, is_rejection=bool(_HTTP_REJECTION.search(warnings)))


def _without_address(text: str, target: Target) -> str:
    address = target.address()
    try:
        parts = urlsplit(address)
        pieces = [parts.password, *parts.path.split("/"), *(item.partition("=")[2] for item in parts.query.split("&"))]
    except ValueError:
        pieces = []
    secrets = [form for piece in pieces if piece and len(piece) > 5 for form in (piece, unquote(piece))]
    return without_secrets(text, [address, *secrets])[:300]
