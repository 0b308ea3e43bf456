"""Put the routers together."""

import logging
import math
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.routing import BaseRoute

from codawatch import __version__
from codawatch.api import alerts, earthquakes, health, jobs, overview, problems, volcanoes
from codawatch.api.access import AUTHORIZED
from codawatch.api.limits import BodyLimit
from codawatch.config import Settings
from codawatch.digests import digest
from codawatch.products import PRODUCTS
from codawatch.products.schema import all_tables
from codawatch.routing.parameters import NO_MISSPELLING
from codawatch.routing.polling import Memo, WriteCounter
from codawatch.store import Store, StoreUnavailableError
from codawatch.store.schema import migrate

log = logging.getLogger(__name__)

WEB = Path(__file__).resolve().parents[1] / "web"
_MIGRATE_AGAIN_S = 5
_POLICY = "default-src 'self'; img-src 'self' data: blob:; base-uri 'none'; form-action 'self'"
DESCRIPTION = (
    "Seismic velocity change (dv/v) below volcanoes. Times are UTC. Replies carry an `ETag`; send it back as "
    "`If-None-Match` to get 304 while nothing has changed. Errors follow RFC 9457."
)


class _FreshFiles(StaticFiles):
    """Has browsers ask for a file each time, or after an upgrade they would mix old modules with new."""

    def file_response(self, *arguments: Any, **options: Any) -> Response:
        reply = super().file_response(*arguments, **options)
        reply.headers["Cache-Control"] = "no-cache"
        return reply


def create_app(settings: Settings) -> FastAPI:
    """Make the ASGI application. It creates or migrates the store, and answers 503 while that cannot be reached."""
    store = Store(settings.store_url)
    ended = threading.Event()
    if not _try_migrating(store):
        threading.Thread(target=_migrate_when_reachable, args=(store, ended), daemon=True).start()

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        with store:
            yield
        ended.set()

    app: FastAPI = FastAPIOffline(
        title="codawatch",
        version=__version__,
        description=DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.settings = settings
    app.state.store = store
    app.state.memo = Memo()
    app.state.writes = 0
    app.state.settings_tag = digest([repr(volcano) for volcano in settings.volcanoes])
    _add_middleware(app, settings)
    problems.install(app)
    _add_routes(app)
    return app


def _add_middleware(app: FastAPI, settings: Settings) -> None:
    app.add_middleware(WriteCounter)
    app.add_middleware(GZipMiddleware, compresslevel=1)
    if settings.api.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.api.cors_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "If-None-Match"],
            expose_headers=["ETag", "Link"],
        )
    app.add_middleware(BodyLimit)


def _add_routes(app: FastAPI) -> None:
    app.include_router(health.router)
    app.include_router(overview.open_router, prefix="/api/v1", responses={503: problems.DOCUMENTED[503]})
    app.include_router(
        _guarded_routes(), prefix="/api/v1", responses=problems.DOCUMENTED, dependencies=[AUTHORIZED, NO_MISSPELLING]
    )
    app.mount("/web", _FreshFiles(directory=WEB))

    @app.get("/", include_in_schema=False)
    def home() -> FileResponse:
        return FileResponse(
            WEB / "index.html", headers={"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}
        )


def _guarded_routes() -> APIRouter:
    """Gather every route that may need a token."""
    routers = [overview.router, alerts.router, jobs.router, volcanoes.router, earthquakes.router]
    for product in PRODUCTS:
        routers += product.routers()
    routes = [route for router in routers for route in router.routes]
    return APIRouter(routes=sorted(routes, key=_precedence))


def _precedence(route: BaseRoute) -> float:
    """
    Rank a route, lowest first: those with no volcano in their path, then those with the most steps after its name.

    A volcano's name may hold slashes, so `/volcanoes/v/a/b` must be tried as `a/b` of `v` before `b` of `v/a`.
    """
    _, name, rest = getattr(route, "path", "").partition("{name:path}")
    return -rest.count("/") if name else -math.inf


def _try_migrating(store: Store) -> bool:
    """Return False if a database server cannot be reached yet. A file that cannot be opened is an error."""
    try:
        migrate(store, all_tables())
    except StoreUnavailableError as error:
        if store.file:
            raise
        log.error("%s", error)
        return False
    return True


def _migrate_when_reachable(store: Store, ended: threading.Event) -> None:
    while not ended.wait(_MIGRATE_AGAIN_S) and not _try_migrating(store):
        pass
