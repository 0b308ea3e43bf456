"""codawatch as real processes."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx


def eventually(condition, seconds=90, step=0.05):
    """Returns what `condition` gives once that is true. The limit only ends a test that has failed."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(step)
    return result


class Process:
    def __init__(self, folder, *arguments, environment=None):
        descriptor, name = tempfile.mkstemp(".log", dir=folder)
        self._log = Path(name)
        self._process = subprocess.Popen(
            [sys.executable, "-m", "codawatch", *map(str, arguments)],
            cwd=folder,
            env=os.environ | (environment or {}),
            stdout=descriptor,
            stderr=descriptor,
            start_new_session=True,
        )
        self.pid = self._process.pid
        os.close(descriptor)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        self._process.wait()
        print(self.log[-5000:])  # shown if the test fails

    @property
    def log(self):
        return self._log.read_text()

    @property
    def is_running(self):
        return self._process.poll() is None

    @property
    def url(self):
        found = eventually(lambda: re.search(r"serving on http://[\d.]+:(\d+)", self.log) or not self.is_running)
        assert self.is_running, self.log
        return f"http://127.0.0.1:{found[1]}"

    def request(self, path, method="GET", token=None, **options):
        headers = options.pop("headers", {}) | ({"Authorization": f"Bearer {token}"} if token else {})

        def reply():
            with suppress(httpx.ConnectError):  # it may not be listening yet
                return httpx.request(method, self.url + path, headers=headers, timeout=60, trust_env=False, **options)

        return eventually(reply)

    def signal(self, number):
        """To the first process alone."""
        self._process.send_signal(number)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def wait(self):
        return self._process.wait(120)

    def stop(self):
        self._process.terminate()
        return self.wait()
