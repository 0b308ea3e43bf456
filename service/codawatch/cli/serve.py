"""`codawatch serve`, and its halves `api` and `worker`."""

import gc
import logging
import os
import signal
import socket
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

import typer

from codawatch.cli.secrets import require_secrets
from codawatch.errors import CodawatchError
from codawatch.terminal import logs, options

if TYPE_CHECKING:
    from codawatch.config import Settings

log = logging.getLogger(__name__)

Host = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Where to listen. [default: api.host, 127.0.0.1]")]
Port = Annotated[int | None, typer.Option(min=0, max=65535, metavar="P", help="[default: api.port, 8000]")]
STOP_LIMIT_S = 9  # Docker kills after 10
_HANDED_OVER = "CODAWATCH_API_PROCESS"


class _ServerOptions(TypedDict):
    log_config: None
    access_log: bool
    timeout_graceful_shutdown: int


_SERVER_OPTIONS = _ServerOptions(log_config=None, access_log=False, timeout_graceful_shutdown=3)


def serve(
    port: Port = None,
    host: Host = None,
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    log_format: options.LogFormat = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Run the API, the dashboard, the scheduler and the SeedLink collectors together."""
    settings = options.with_cluster(_service_settings(config, log_format, host, port), cluster)
    require_secrets(settings, config)
    serve_on(listen(settings.api.host, settings.api.port), settings, workers)


def api(
    port: Port = None,
    host: Host = None,
    workers: Annotated[int, typer.Option(min=1, max=64, metavar="N", help="Processes that answer requests.")] = 1,
    log_format: options.LogFormat = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Run the API and the dashboard only."""
    import uvicorn

    from codawatch.api import create_app

    settings = _service_settings(config, log_format, host, port)
    listener = listen(settings.api.host, settings.api.port)
    app = create_app(settings)
    if workers == 1:
        _answer(listener, app, settings)
        return
    os.environ[_HANDED_OVER] = "\n".join([settings.api.host, settings.log.format, str(config.absolute())])
    _announce(listener, settings)
    host, port = listener.getsockname()[:2]
    listener.close()
    uvicorn.run(f"{__name__}:app_in_process", factory=True, host=host, port=port, workers=workers, **_SERVER_OPTIONS)


def app_in_process() -> object:
    """Make the application in each of the processes of `api --workers N`."""
    from codawatch.api import create_app

    host, log_format, path = os.environ[_HANDED_OVER].split("\n", 2)
    logs.start_logging()
    app = create_app(_service_settings(Path(path), "json" if log_format == "json" else "plain", host, None))
    _spare_the_garbage_collector()
    return app


def _spare_the_garbage_collector() -> None:
    """A long series is many small objects. By default each reply would set off a walk through all of the program's."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000, 5, 5)


def worker(
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    log_format: options.LogFormat = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Run the scheduler and the SeedLink collectors only."""
    stop = _stop_on_signals()
    from codawatch.runtime.worker import Worker

    settings = options.with_cluster(_service_settings(config, log_format, None, None), cluster)
    require_secrets(settings, config)
    with Worker(settings, options.worker_count(settings, workers)):
        log.info("working on %s", ", ".join(volcano.name for volcano in settings.volcanoes))
        stop.wait()
    log.info("stopped")


def _service_settings(
    config: Path, log_format: logs.LogFormat | None, host: str | None, port: int | None
) -> "Settings":
    settings = options.settings_with_logs(config, log_format, is_service=True)
    given = {name: value for name, value in (("host", host), ("port", port)) if value is not None}
    log_table = settings.log.model_copy(update={"format": log_format or settings.log.format})
    return settings.model_copy(update={"api": settings.api.model_copy(update=given), "log": log_table})


def _stop_on_signals() -> threading.Event:
    stop = threading.Event()

    def on_signal(*_: object) -> None:
        stop.set()
        limit_stopping()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, on_signal)
    return stop


def limit_stopping() -> None:
    """End the process in a few seconds at most. Stopping writes to the database, which may hang; leaving is safe."""

    def leave() -> None:
        log.error("could not stop cleanly within %d s, and is leaving anyway", STOP_LIMIT_S)
        os._exit(1)

    timer = threading.Timer(STOP_LIMIT_S, leave)
    timer.daemon = True
    timer.start()


def listen(host: str, port: int) -> socket.socket:
    """Open the socket that the API will answer on."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CodawatchError(f"cannot listen on {host} port {port} ({cause}); choose another with --port") from None


def serve_on(listener: socket.socket, settings: "Settings", workers: int | None) -> None:
    """Run the worker and the API together, until a signal stops them."""
    from codawatch.api import create_app
    from codawatch.runtime.worker import Worker

    app = create_app(settings)
    with Worker(settings, options.worker_count(settings, workers)):
        _answer(listener, app, settings)
    log.info("stopped")


def _answer(listener: socket.socket, app: Any, settings: "Settings") -> None:
    import uvicorn

    _stop_on_signals()  # uvicorn raises the signal again once it has stopped; this makes that harmless
    _announce(listener, settings)

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: Any) -> None:
            limit_stopping()
            super().handle_exit(sig, frame)

    _spare_the_garbage_collector()
    Server(uvicorn.Config(app, **_SERVER_OPTIONS)).run([listener])


def _announce(listener: socket.socket, settings: "Settings") -> None:
    from codawatch.config.addresses import host_and_port, is_loopback

    address = host_and_port(settings.api.host, listener.getsockname()[1])
    is_open = is_loopback(settings.api.host) if settings.api.public_read is None else settings.api.public_read
    log.info("serving on http://%s/ (API: /docs)%s", address, "" if is_open else "; reading needs a token")
