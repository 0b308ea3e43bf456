"""A webhook receiver that verifies signatures with the reference library, and a real SMTP server, on loopback."""

import base64
import email
import email.policy
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from standardwebhooks import Webhook

from tests.support.postgres import free_port

SECRET = "whsec_" + base64.b64encode(b"a secret of the test, and no other").decode()


class WebhookReceiver(ThreadingHTTPServer):
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hooks/private-path"
        self.status, self.headers, self.tries, self.accepted = 200, {}, [], []
        self.may_answer = threading.Event()
        self.may_answer.set()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.may_answer.set()
        self.shutdown()
        self.server_close()

    def settings(self, folder, more=""):
        (folder / "secret").write_text(SECRET + "\n")
        return f'[[notify.target]]\nname = "hook"\nurl = "{self.url}"\nsecret_file = "secret"\n{more}\n'

    @property
    def events(self):
        return [payload["type"].removeprefix("alert.") for _, payload in self.accepted]


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_POST(self):
        server, status = self.server, self.server.status
        message = (
            self.headers["webhook-id"],
            Webhook(SECRET).verify(self.rfile.read(int(self.headers["content-length"])), dict(self.headers)),
        )
        server.tries.append(message)
        server.accepted += [message] * (status == 200)
        server.may_answer.wait(60)
        with suppress(OSError):
            self.send_response(status)
            for name, value in (server.headers | {"Content-Length": "0"}).items():
                self.send_header(name, value)
            self.end_headers()


class MailServer:
    """It listens only while it is open."""

    def __init__(self):
        self.port, self.mails = free_port(), []
        address = f"mailto://127.0.0.1:{self.port}?from=codawatch@volcano.test&to=duty@volcano.test"
        self.settings = f'[[notify.target]]\nname = "mail"\nkind = "apprise"\nurl = "{address}"\n'

    def __enter__(self):
        self._controller = Controller(
            self, hostname="127.0.0.1", port=self.port, server_hostname="localhost", ready_timeout=60
        )
        self._controller.start()
        return self

    def __exit__(self, *exception):
        self._controller.stop()

    async def handle_DATA(self, _server, _session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.mails.append((mail["subject"], mail.get_body().get_content()))
        self.kinds = {part.get_content_type() for part in mail.walk()}
        return "250 OK"
