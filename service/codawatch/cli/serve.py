"""`codawatch serve`"""

import socket
from typing import TYPE_CHECKING

from codawatch.cli import options
from codawatch.cli.output import tell
from codawatch.errors import CodawatchError

if TYPE_CHECKING:
    from codawatch.config import Settings


def serve(port: options.Port = 8000, config: options.SettingsFile = options.DEFAULT_SETTINGS) -> None:
    """Serve the results over HTTP, on this machine only."""
    settings = options.settings_from(config)
    serve_on(listen(port), settings)


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise CodawatchError(f"cannot listen on port {port} ({error.strerror}); choose another with --port") from None


def serve_on(listener: socket.socket, settings: "Settings") -> None:
    import uvicorn

    from codawatch.api import create_app

    app = create_app(settings)
    tell(f"serving on http://127.0.0.1:{listener.getsockname()[1]}/ (API: /docs); Ctrl-C stops it")
    uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False)).run([listener])
