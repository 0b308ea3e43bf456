"""One `codawatch api` process on PostgreSQL with 10 years x 210 pairs x 2 bands: delay, and polling."""

import argparse
import asyncio
import itertools
import re
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psycopg

from benchmarks.filled_store import fill
from codawatch.products.dvv.queries import dvv_series
from codawatch.store import Store
from tests.support.postgres import Cluster
from tests.support.processes import Process

TARGET_MS = 50
TARGET_RATE = 300
CLIENTS = 50
POLLING_S = 15
VOLCANO = "/api/v1/volcanoes/simulated"


class Client:
    """As little as HTTP needs, since it shares the cores with what it measures."""

    async def open(self, port: int) -> "Client":
        self._reader, self._writer = await asyncio.open_connection("127.0.0.1", port)
        return self

    async def get(self, path: str, tag: str = "") -> tuple[int, str, float]:
        """The status, the ETag and the milliseconds."""
        started = time.perf_counter()
        condition = f"If-None-Match: {tag}\r\n" * bool(tag)
        self._writer.write(
            f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nAccept-Encoding: gzip\r\n{condition}\r\n".encode()
        )
        head = (await self._reader.readuntil(b"\r\n\r\n")).decode()
        fields = {name.lower(): value for name, value in re.findall(r"\n([\w-]+): (.*)\r", head)}
        await self._reader.readexactly(int(fields.get("content-length", 0)))
        return int(head.split()[1]), fields.get("etag", ""), 1000 * (time.perf_counter() - started)


async def delays(port: int, url: str, series: list[str]) -> dict[str, float]:
    client = await Client().open(port)
    found: dict[str, list[float]] = {}

    async def note(name: str, path: str, expected: int = 200, tag: str = "") -> str:
        status, tag, took_ms = await client.get(path, tag)
        assert status == expected, (path, status)
        found.setdefault(name, []).append(took_ms)
        return tag

    for path in series[:200]:
        tag = await note("one pair's whole series, first asked", path)
        await note("the same again", path)
        await note("the same with its ETag (304)", path, 304, tag)
    with psycopg.connect(url, autocommit=True) as connection:
        for _ in range(40):
            await asyncio.sleep(1)  # or it would be shared with the last
            await note("overview", "/api/v1/overview")
        for _ in range(40):
            connection.execute("UPDATE dvv_series SET changed_ns = changed_ns + 1 WHERE id = 1")
            await asyncio.sleep(1)
            await note("overview, just after a result changed", "/api/v1/overview")
    return {name: float(np.percentile(values, 95)) for name, values in found.items()}


async def polling(port: int, series: list[str], *, sends_tags: bool) -> tuple[float, Counter[int]]:
    statuses = Counter[int]()
    deadline = time.perf_counter() + POLLING_S

    async def poll(own: str) -> None:
        client = await Client().open(port)
        tags: dict[str, str] = {}
        paths = "/api/v1/overview", own, f"{VOLCANO}/network?band=low&start=now-90d", "/api/v1/alerts?status=open"
        for path in itertools.cycle(paths):
            if time.perf_counter() > deadline:
                return
            status, tags[path], _ = await client.get(path, tags.get(path, "") * sends_tags)
            statuses[status] += 1

    await asyncio.gather(*map(poll, series[-CLIENTS:]))
    return statuses.total() / POLLING_S, statuses


def measure(folder: Path, url: str) -> bool:
    with Store(url) as store:
        sets = dvv_series.list_sets(store, "simulated")
        series = [
            f"{VOLCANO}/dvv?band={s.band}&pair={series.pair}"
            for s in sets
            for series in dvv_series.list_series(store, s.id)
        ]
    with Process(folder, "api", "--port", 0) as server:
        server.request("/healthz")
        port = int(server.url.rpartition(":")[2])
        found = asyncio.run(delays(port, url, series))
        is_met = True
        for name, delay_ms in found.items():
            print(f"{name}: {delay_ms:.1f} ms at p95 (target {TARGET_MS})")
        for sends_tags in (True, False):
            rate, statuses = asyncio.run(polling(port, series, sends_tags=sends_tags))
            who = f"{CLIENTS} clients {'with' if sends_tags else 'without'} ETags"
            print(f"{who}: {rate:.0f} a second (target {TARGET_RATE}), {dict(statuses)}")
            is_met &= rate >= TARGET_RATE and set(statuses) <= {200, 304}
    return is_met and max(found.values()) < TARGET_MS


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    cluster = Cluster()
    try:
        with tempfile.TemporaryDirectory() as temporary:
            fill(Path(temporary), url := cluster.new_database(), stations=21, days=3653)
            with psycopg.connect(url, autocommit=True) as connection:
                # Years of running add a day of every pair at a time, which scatters each series over the disk.
                connection.execute("CREATE INDEX by_time ON dvv (time)")
                for statement in ("CLUSTER dvv USING by_time", "DROP INDEX by_time", "VACUUM ANALYZE"):
                    connection.execute(statement)
            return int(not measure(Path(temporary), url))
    finally:
        cluster.remove()


if __name__ == "__main__":
    sys.exit(main())
