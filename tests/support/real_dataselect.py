"""EarthScope's portable-fdsnws-dataselect on loopback. `make test` installs it, in an environment of its own."""

import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.postgres import free_port
from tests.support.processes import eventually

PROGRAMS = Path(__file__).resolve().parents[2] / ".venv" / "dataselect" / "bin"


@contextmanager
def real_dataselect(files, folder):
    """Yields its URL."""
    port, index, settings = free_port(), folder / "index.sqlite", folder / "dataselect.ini"
    subprocess.run([PROGRAMS / "mseedindex", "-sqlite", index, *files], check=True, capture_output=True)
    settings.write_text(
        f"[index_db]\npath = {index}\ntable = tsindex\n[server]\ninterface = 127.0.0.1\nport = {port}\n"
        f"[logging]\npath = {folder / 'dataselect.log'}\n"
    )
    line = [PROGRAMS / "portable-fdsnws-dataselect", settings]
    with subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            eventually(lambda: _is_listening(port))
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
