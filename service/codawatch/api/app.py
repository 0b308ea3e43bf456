"""Put the routers together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

from codawatch import __version__
from codawatch.api import health, pairs, problems, series, volcanoes
from codawatch.config import Settings
from codawatch.store import Store
from codawatch.store.schema import migrate

WEB = Path(__file__).resolve().parents[1] / "web"
DESCRIPTION = (
    "Seismic velocity change (dv/v) below volcanoes. Times are UTC. Replies carry an `ETag`; send it back as "
    "`If-None-Match` to get 304 while nothing has changed. Errors follow RFC 9457."
)


def create_app(settings: Settings) -> FastAPI:
    """The ASGI application. It creates or migrates the store."""
    store = Store(settings.store_url)
    migrate(store)

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        with store:
            yield

    app: FastAPI = FastAPIOffline(
        title="codawatch",
        version=__version__,
        description=DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.settings, app.state.store = settings, store
    app.add_middleware(GZipMiddleware, compresslevel=1)
    problems.install(app)
    app.include_router(health.router)
    for router in (series.router, pairs.router, volcanoes.router):  # the last has the route that matches any name
        app.include_router(router, prefix="/api/v1", responses=problems.DOCUMENTED)
    app.mount("/web", StaticFiles(directory=WEB))

    @app.get("/", include_in_schema=False)
    def home() -> FileResponse:
        return FileResponse(WEB / "index.html", headers={"Content-Security-Policy": "default-src 'self' data:"})

    return app
