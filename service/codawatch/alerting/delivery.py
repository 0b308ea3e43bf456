"""Send one message to one target: a webhook signed as Standard Webhooks says, or mail or chat through apprise."""

import base64
import hashlib
import hmac
import json
import logging
import re
import time
from contextlib import closing
from typing import Any
from urllib.parse import unquote, urlsplit

import httpx

from codawatch.alerting.payloads import Payload
from codawatch.alerting.rules.episodes import ADVICE
from codawatch.config.alerts import Target
from codawatch.config.secrets import without_secrets
from codawatch.errors import CodawatchError, SettingsError
from codawatch.outbound import Deadline, new_client, retry_after_s

DEADLINE_S = 20.0
_LEAST_KEY_BYTES = 16
_LEAST_SECRET_LENGTH = 6
_LONGEST_ERROR = 300
# apprise gives a server's reply only in its log: "Socket Exception: (550, b'...')", or "..., error=400."
_SMTP_REPLY = re.compile(r"^DEBUG Socket Exception: .*?\(([45]\d\d), b?['\"](.*?)['\"][,)]", re.MULTILINE)
_HTTP_REJECTION = re.compile(r"error=4(?!08|29)\d\d\b")
_APPRISE_TYPES = {"advisory": "info", "warning": "warning", "critical": "failure"}


class UndeliveredError(CodawatchError):
    """A target did not take a message. The text never holds the target's address, which may be a secret."""

    def __init__(self, message: str, *, is_rejection: bool = False, wait_s: float = 0, is_final: bool = False) -> None:
        super().__init__(message)
        self.is_rejection = is_rejection  # the server refused this very message, and may take others
        self.wait_s = wait_s  # before anything more is sent to it
        self.is_final = is_final  # the server has said that it will never take it


def check_target(target: Target) -> None:
    """Raise `SettingsError` if nothing could ever be sent to the target. Nothing is sent."""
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


def deliver(target: Target, message_id: str, payload: Payload) -> None:
    """Make one try to send a message. Raises `UndeliveredError` unless the target has taken it."""
    try:
        check_target(target)
        if target.kind == "webhook":
            _post(target, message_id, payload)
        else:
            _notify(target, message_id, payload)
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


def _signed_headers(target: Target, message_id: str, body: bytes) -> dict[str, str]:
    timestamp = str(int(time.time()))
    signed_content = f"{message_id}.{timestamp}.".encode() + body
    signature = base64.b64encode(hmac.digest(_key(target), signed_content, hashlib.sha256)).decode()
    return {
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{signature}",
        "Content-Type": "application/json",
    }


def _post(target: Target, message_id: str, payload: Payload) -> None:
    body = json.dumps(payload).encode()
    url = httpx.URL(target.address())
    headers = _signed_headers(target, message_id, body)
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
        if status == 429:
            wait_s = max(wait_s, 1)
        raise UndeliveredError(f"HTTP {status}", is_rejection=is_rejection, wait_s=wait_s, is_final=status == 410)


def _title(payload: Payload) -> str:
    alert = payload["data"]
    event = payload["type"].removeprefix("alert.")
    name = f"{alert['volcano']}: {alert['kind']} alert {alert['id']}"
    if event == "test":
        return "[TEST] codawatch"
    if event == "opened":
        return f"[{alert['severity'].upper()}] {name}"
    if event == "escalated":
        return f"[{alert['severity'].upper()}] {name} escalated"
    return f"[{event}] {name}"


def _body(message_id: str, payload: Payload) -> str:
    alert = payload["data"]
    event = payload["type"].removeprefix("alert.")
    paragraphs = []
    if event in ("acknowledged", "resolved", "reopened"):
        who = f" by {alert['by']}" if alert["by"] else ""
        paragraphs.append(f"{event.capitalize()}{who}: {alert['text'] or 'no note'}")
    paragraphs.append(f"{alert['summary']} {alert['link']}")
    paragraphs.append(f"{ADVICE}\nMessage id: {message_id}")
    return "\n\n".join(paragraphs)


def _apprise(target: Target) -> Any:
    import apprise

    # Its own log lines may hold the address.
    logging.getLogger("apprise").propagate = False
    sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="codawatch", app_desc="codawatch", async_mode=False))
    if not sender.add(target.address()):
        raise SettingsError("the url is not one that apprise knows, such as mailtos://USER:PASSWORD@HOST?to=ADDRESS")
    return sender


def _notify(target: Target, message_id: str, payload: Payload) -> None:
    import apprise

    sender = _apprise(target)
    title = _title(payload)
    body = _body(message_id, payload)
    kind = "success" if payload["type"] == "alert.resolved" else _APPRISE_TYPES[payload["data"]["severity"]]
    capture: Any = apprise.LogCapture
    with capture(level=logging.DEBUG, fmt="%(levelname)s %(message)s") as log:
        if not sender.notify(body, title, apprise.NotifyType(kind), apprise.NotifyFormat.TEXT):
            raise _failure_in(log.getvalue(), target)


def _failure_in(log: str, target: Target) -> UndeliveredError:
    if reply := _SMTP_REPLY.search(log):
        code, words = reply.groups()
        text = _without_address(f"the mail server answered {code} {words}", target)
        return UndeliveredError(text, is_rejection=code.startswith("5"))
    warnings = " ".join(re.findall(r"^(?:WARNING|ERROR) (.*)", log, re.MULTILINE))
    text = _without_address(" ".join(warnings.split()) or "it was not accepted", target)
    return UndeliveredError(text, is_rejection=bool(_HTTP_REJECTION.search(warnings)))


def _without_address(text: str, target: Target) -> str:
    """Hide the target's address in an error, and each part of it that is long enough to be a secret."""
    address = target.address()
    secrets = [address]
    for part in _parts_of(address):
        if len(part) >= _LEAST_SECRET_LENGTH:
            secrets += [part, unquote(part)]
    return without_secrets(text, secrets)[:_LONGEST_ERROR]


def _parts_of(address: str) -> list[str]:
    """Return the password, each step of the path and each value of the query."""
    try:
        url = urlsplit(address)
    except ValueError:
        return []
    query_values = [parameter.partition("=")[2] for parameter in url.query.split("&")]
    return [url.password or "", *url.path.split("/"), *query_values]
