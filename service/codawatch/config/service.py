"""The tables of the settings file that say how the service runs. None of them changes a result."""

import re
from datetime import time
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from codawatch.config.fields import Count, Name, Number, OneOrMany, Table, Word


def _origin(text: str) -> str:
    origin = text.strip().rstrip("/").lower()
    if origin != "*" and not re.fullmatch(r"https?://[\w.:\[\]-]+", origin):
        raise ValueError(f'{text[:60]!r} should be a scheme and a host, such as "https://grafana.example.org"')
    return origin


def _in_utc(moment: time) -> time:
    if moment.utcoffset():
        raise ValueError("should be in UTC, such as 00:15:00")
    return moment


class Api(Table):
    """`[api]`: where the API listens, and who may read it."""

    host: Name = "127.0.0.1"
    port: Annotated[Count, Field(ge=0, le=65_535)] = 8000
    public_read: bool | None = None  # None: on loopback only
    cors_origins: Annotated[tuple[Annotated[str, AfterValidator(_origin)], ...], OneOrMany] = ()
    expect_worker: bool | None = None  # None: if one has ever run, or a source is SeedLink


class Schedule(Table):
    """`[schedule]`: when the service looks for work, and how long and how often a job is tried."""

    daily_at: Annotated[time, AfterValidator(_in_utc)] = time(0, 15)
    refresh_s: Annotated[Number, Field(ge=1, le=86_400)] = 3600.0
    poll_s: Annotated[Number, Field(ge=0.05, le=3600)] = 10.0
    lease_s: Annotated[Count, Field(ge=3, le=3600)] = 60
    max_attempts: Annotated[Count, Field(ge=1, le=100)] = 5


class Storage(Table):
    """`[storage]`: how long downloaded waveforms are kept, and how much of the disk stays free."""

    keep_raw_days: Annotated[Count, Field(ge=2, le=100_000)] | None = None
    min_free_mb: Annotated[Count, Field(ge=0)] = 500


class Log(Table):
    """`[log]`: how log lines are written."""

    format: Annotated[Literal["plain", "json"], Word] = "plain"


def cluster_address(text: str) -> str:
    """Check a Dask scheduler's address, and write it in full. The defaults are `tcp://` and port 8786."""
    match = re.fullmatch(r"(?:(tcp|tls)://)?([\w.-]+|\[[\da-f:]+\])(?::(\d{1,5}))?/?", text.strip().lower())
    if match:
        scheme, host, port = match.groups()
        if int(port or 0) <= 65535:
            return f"{scheme or 'tcp'}://{host}:{port or 8786}"
    raise ValueError(f"{text[:60]!r} should be a Dask scheduler's address, such as tls://host:8786")


class Compute(Table):
    """`[compute]`: how many processes do the work, in how much memory, and on which cluster."""

    workers: Annotated[Count, Field(ge=1, le=512)] | None = None  # None: one a core
    memory_mb: Annotated[Count, Field(ge=350)] | None = None  # None: half of the machine's
    cluster: Annotated[str, AfterValidator(cluster_address)] | None = None
