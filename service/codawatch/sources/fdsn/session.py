"""Requests to one FDSN server: deadlines, back-off, redirects and credentials."""

import random
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

import httpx

from codawatch import times
from codawatch.config.secrets import without_secrets
from codawatch.config.sources import Source
from codawatch.errors import CodawatchError, OutageError
from codawatch.outbound import Deadline, new_client, retry_after_s
from codawatch.sources.fdsn.hosts import Host
from codawatch.sources.fdsn.post_trust import PostTrust

FIRST_PAUSE_S = 0.5
# How many tries in a row may fail.
MOST_FAILURES = 6
MOST_TIME_OUTS = 3
MOST_SERVER_ERRORS = 3
LONGEST_WAIT_S = 120  # a longer Retry-After is kept too, but not sat through
LONGEST_RETRY_AFTER_S = 6 * 3600
MAX_REDIRECTS = 5
TOO_LARGE = (413, 414)  # the statuses that ask for a smaller request
_ADVICE = {
    401: "it needs credentials, or refused them",
    403: "the data is restricted",
    404: "there is no such service; check the url",
    410: "the service is retired; use another",
}
Consumer = Callable[[Iterator[bytes]], None]


class RefusedError(CodawatchError):
    """The server would answer the same request in the same way."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class PassingError(Exception):
    """A failure that is worth another try after a pause."""

    def __init__(self, message: str, *, status: int = 0, timed_out: bool = False) -> None:
        super().__init__(message)
        self.status = status
        self.timed_out = timed_out


class Session:
    """
    Asks one server, and holds one of its host's connections while it is open.

    Processes that share the folder `locks` share the host's connections and pauses.
    """

    def __init__(self, source: Source, locks: Path | None = None) -> None:
        self._source = source
        self._base = httpx.URL(source.url)
        self._host = Host(source.url, source.connections, locks)
        self._deadline = Deadline()
        self.url = source.url
        self.post_trust = PostTrust(source.url, locks)
        self._secrets: list[str | None] = []
        self._auth: httpx.DigestAuth | None = None
        self._failures = 0  # in a row
        self._time_outs = 0  # in all

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if connection := self._host.take_connection():
                stack.enter_context(connection)
            stack.enter_context(closing(self._deadline))
            self._client = stack.enter_context(new_client(self._base))
            self._close = stack.pop_all().close
        return self

    def __exit__(self, *exception: object) -> None:
        self._close()

    def read(
        self,
        service: str,
        limit_bytes: int,
        *,
        query: Mapping[str, str] | None = None,
        body: str | None = None,
        is_whole: Callable[[bytes], bool] = lambda _content: True,
    ) -> bytes | None:
        """Return a whole reply, trying again if need be. None if nothing matched. With a `body` it is a POST."""
        content = bytearray()
        while True:
            content.clear()
            try:
                if not self.ask(service, lambda chunks: self._collect(chunks, content, limit_bytes), query, body):
                    return None
                if not is_whole(bytes(content)):
                    raise PassingError("the reply was cut short")
            except PassingError as error:
                self.back_off(error)
            else:
                self.note_progress()
                return bytes(content)

    def _collect(self, chunks: Iterator[bytes], content: bytearray, limit_bytes: int) -> None:
        for chunk in chunks:
            content += chunk
            if len(content) > limit_bytes:
                raise RefusedError(f"{self._source.url}: the reply is over the limit of {limit_bytes >> 20} MiB", 413)

    def ask(self, service: str, consume: Consumer, query: Mapping[str, str] | None, body: str | None) -> bool:
        """
        Make one try, and give the reply to `consume` as it comes. False if nothing matched.

        Raises `PassingError`, `RefusedError` or `OutageError`.
        """
        has_credentials = any((self._source.user, self._source.token_env, self._source.token_file))
        if service != "dataselect" or not has_credentials:
            return self._exchange(f"{service}/1/query", consume, query, body)
        path = "dataselect/1/queryauth"
        if self._auth is not None:
            try:
                return self._exchange(path, consume, query, body, self._auth)
            except RefusedError as error:
                if error.status != 401 or self._source.user:  # else the token's temporary password has run out
                    raise
        self._auth = self._sign_in()
        return self._exchange(path, consume, query, body, self._auth)

    def note_progress(self) -> None:
        """Count failures from zero again, after a try that got somewhere."""
        self._failures = 0

    def back_off(self, error: PassingError) -> None:
        """Make the next try wait, or give up by raising `RefusedError` or `OutageError`."""
        self._failures += 1
        if error.timed_out:
            self._time_outs += 1
        if error.status == 500 and self._failures >= MOST_SERVER_ERRORS:  # often one damaged file on the server
            self._failures = 0
            raise RefusedError(f"{self._source.url}: {error}", 500)
        if self._failures >= (MOST_TIME_OUTS if error.timed_out else MOST_FAILURES):
            raise OutageError(f"could not ask {self._source.url}: {error}")
        self._host.pause(FIRST_PAUSE_S * 2 ** (self._failures - 1) * random.uniform(0.6, 1))

    def _sign_in(self) -> httpx.DigestAuth:
        """Take the user and password from the settings, or exchange the token for temporary ones."""
        user = self._source.user
        password = self._source.password()
        token = self._source.token()
        self._secrets += [password, token]
        if token is not None:
            reply = bytearray()
            self._exchange(
                "dataselect/1/auth", lambda chunks: self._collect(chunks, reply, 2**20), None, token, is_secret=True
            )
            user, _, password = reply.decode(errors="replace").strip().partition(":")
            self._secrets.append(password)
        if not user or not password:
            raise RefusedError(f"{self._source.url}: gave no user and password for the token", 401)
        return httpx.DigestAuth(user, password)

    def _exchange(
        self,
        path: str,
        consume: Consumer,
        query: Mapping[str, str] | None,
        body: str | None,
        auth: httpx.DigestAuth | None = None,
        *,
        is_secret: bool = False,
    ) -> bool:
        """Send one request within the deadline. `is_secret` says that its body may go to no other host."""
        self._sit_out_pause()
        url = httpx.URL(f"{self._source.url}/fdsnws/{path}", params=query)
        # Some servers think for minutes before the first byte, so each silence earns the next try more time.
        silence_s = min(self._source.silence_s * 2 ** min(self._time_outs, 4), self._source.deadline_s)
        try:
            with self._deadline.within(self._source.deadline_s):
                has_matched = self._follow(url, consume, body, auth, silence_s, is_secret=is_secret)
            if not self._deadline.has_passed:  # a reply with no stated length ends quietly when it is cut off
                return has_matched
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            if isinstance(error, httpx.TimeoutException):
                raise PassingError(f"no answer for {silence_s:g} s", timed_out=True) from None
            if not self._deadline.has_passed:
                raise PassingError(without_secrets(str(error) or repr(error), self._secrets)) from None
        raise PassingError(f"not finished within deadline_s = {self._source.deadline_s:g}", timed_out=True)

    def _sit_out_pause(self) -> None:
        while wait_s := self._host.pause_left_s():
            if wait_s > LONGEST_WAIT_S:
                until = times.iso(round(time.time() + wait_s))
                raise OutageError(f"could not ask {self._source.url}: it wants no request until {until}")
            time.sleep(wait_s)

    def _follow(
        self,
        url: httpx.URL,
        consume: Consumer,
        body: str | None,
        auth: httpx.DigestAuth | None,
        silence_s: float,
        *,
        is_secret: bool,
    ) -> bool:
        """Send the request and follow its redirects. That is done here, since httpx would drop the body of a POST."""
        for _ in range(MAX_REDIRECTS + 1):
            is_trusted = self._may_see_credentials(url)
            if is_secret and not is_trusted:
                raise RefusedError(f"{self._source.url}: redirects to {url.host}, where the token is not sent", 401)
            with self._client.stream(
                "GET" if body is None else "POST",
                url,
                content=body,
                headers=None if body is None else {"Content-Type": "text/plain"},
                auth=auth if is_trusted else None,
                timeout=silence_s,
                extensions={"trace": self._deadline.trace},
            ) as reply:
                if reply.has_redirect_location:
                    url = url.join(reply.headers["location"])
                    continue
                if reply.status_code not in (200, 204):
                    raise self._error(reply, "" if is_trusted else f" after a redirect to {url.host}")
                consume(reply.iter_bytes())
                return reply.status_code == 200
        raise RefusedError(f"{self._source.url}: redirects more than {MAX_REDIRECTS} times")

    def _may_see_credentials(self, url: httpx.URL) -> bool:
        """Trust the server of the settings, and the same host once it has moved from HTTP to HTTPS."""
        is_same_service = url.scheme == self._base.scheme and url.port == self._base.port
        is_upgrade = url.scheme == "https" and url.port is None and self._base.port is None
        return url.host == self._base.host and (is_same_service or is_upgrade)

    def _error(self, reply: httpx.Response, where: str) -> Exception:
        """Make the error for a reply that is no success, with the start of what the server said."""
        status = reply.status_code
        text = without_secrets(next(reply.iter_bytes(8192), b"").decode(errors="replace"), self._secrets)
        without_markup = re.sub(r"<[^>]*>|[\x00-\x1f]", " ", text)
        said = " ".join(without_markup.split())[:200]
        message = f"HTTP {status}{where}"
        if status in _ADVICE:
            message += f": {_ADVICE[status]}"
        if said:
            message += f": {said}"
        if status in (408, 429) or (status >= 500 and status != 501):
            self._host.pause(min(retry_after_s(reply), LONGEST_RETRY_AFTER_S))
            return PassingError(message, status=status)
        return RefusedError(f"{self._source.url}: {message}", status)
