"""An FDSN server on loopback that can be made to misbehave."""

import gzip
import hashlib
import re
import threading
import time
from contextlib import suppress
from fnmatch import fnmatchcase
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from obspy import UTCDateTime


class Request(NamedTuple):
    time: float
    path: str
    query: dict
    body: str
    headers: dict

    @property
    def lines(self):
        """Channel, start and end."""
        if not self.body and "station" in self.query:
            names = ("network", "station", "location", "channel", "starttime", "endtime")
            return self._replace(body=" ".join(self.query[name] for name in names)).lines
        rows = (line.split() for line in self.body.splitlines() if line and "=" not in line)
        return [(".".join(row[:4]).replace("--", ""), *(UTCDateTime(t).timestamp for t in row[4:])) for row in rows]


class FdsnServer(ThreadingHTTPServer):
    daemon_threads = True

    def __init__(self, records=(), stationxml=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.records, self.stationxml = list(records), stationxml
        self.station_text = self.events = self.credentials = self.token = None
        self.faults = iter(())  # one for each request: None, or the name of a `_Handler` method with its arguments
        self.refuses = lambda request: None  # a status
        self.ignores_post = False  # answers every POST with 204
        self.margin_s = 0  # delivered beyond each end of a window
        self.requests, self.active, self.most_active = [], 0, 0
        self.lock, self.closing = threading.Lock(), threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def asked(self, service="dataselect"):
        return [request for request in self.requests if f"/{service}/" in request.path]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *arguments):
        pass

    def do_POST(self):
        server, url = self.server, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("content-length", 0))).decode()
        request = Request(time.monotonic(), url.path, dict(parse_qsl(url.query)), body, dict(self.headers))
        with server.lock:
            server.requests.append(request)
            server.active += 1
            server.most_active = max(server.most_active, server.active)
            fault = next(server.faults, None)
        try:
            status, content, headers = self._answer(request)
            if fault and fault[0] == "late":
                time.sleep(fault[1])
        finally:
            with server.lock:
                server.active -= 1
        with suppress(OSError):
            if fault and fault[0] != "late" and (status == 200 or fault[0] in ("status", "silent")):
                getattr(self, fault[0])(content, *fault[1:])
            else:
                self.status(content, status, headers, content)

    do_GET = do_POST

    def _answer(self, request):
        server = self.server
        if status := server.refuses(request):
            return status, b"Error: refused by the test server; the limit is exceeded", {}
        if request.path == "/fdsnws/dataselect/1/auth":
            accepted = request.body == server.token
            return (200, ":".join(server.credentials).encode(), {}) if accepted else (400, request.body.encode(), {})
        if request.path == "/fdsnws/dataselect/1/queryauth" and not self._is_signed_in():
            return 401, b"", {"WWW-Authenticate": 'Digest realm="FDSN", nonce="abc", qop="auth", algorithm=MD5'}
        if request.path == "/fdsnws/dataselect/1/query" and server.credentials:
            return 403, b"", {}
        if server.ignores_post and self.command == "POST":
            return 204, b"", {}
        if request.path.startswith("/fdsnws/dataselect/1/query"):
            content = b"".join(
                record.content
                for channel, start, end in request.lines
                for record in server.records
                if record.start <= end + server.margin_s and record.last >= start - server.margin_s
                if fnmatchcase(record.channel, channel)
            )
        elif request.path == "/fdsnws/station/1/query" and (server.stationxml or server.station_text):
            content = server.station_text if request.query.get("format") == "text" else server.stationxml
        elif request.path == "/fdsnws/event/1/query" and server.events:
            return server.events(request.query)
        else:
            return 404, b"<html>Not found</html>", {}
        return 200 if content else 204, content, {}

    def _is_signed_in(self):
        given = dict(re.findall(r'(\w+)="?([^",]*)', self.headers.get("authorization", "")))
        if not given or not self.server.credentials:
            return False

        def md5(*parts):
            return hashlib.md5(":".join(parts).encode()).hexdigest()

        user, password = self.server.credentials
        first, second = md5(user, "FDSN", password), md5(self.command, given["uri"])
        return given["response"] == md5(first, "abc", given["nc"], given["cnonce"], "auth", second)

    def status(self, _content, status, headers=None, body=b"", length=None):
        self.send_response(status)
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(length or len(body)))
        self.end_headers()
        self.wfile.write(body)

    def gzipped(self, content):
        self.status(content, 200, {"Content-Encoding": "gzip"}, gzip.compress(content, 1))

    def cut(self, content, multiple):
        """Half of it, passed off as the whole."""
        self.status(content, 200, None, content[: len(content) // 2 // multiple * multiple])

    def dropped(self, content):
        self.status(content, 200, None, content[: len(content) // 2], len(content))
        self.close_connection = True

    def stalled(self, content):
        self.dropped(content)
        self.server.closing.wait(60)

    def silent(self, _content):
        self.close_connection = True
        self.server.closing.wait(60)

    def trickled(self, _content):
        """Headers that never end."""
        self.close_connection = True
        self.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
        for _ in range(600):
            self.wfile.write(b"z")
            if self.server.closing.wait(0.1):
                return
