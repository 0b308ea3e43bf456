"""Prometheus metrics. All come from the database, so every API process gives the same."""

import logging
import math
from collections import Counter
from collections.abc import Iterator

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from codawatch.alerting.queries import alerts, outbox
from codawatch.config import Settings
from codawatch.config.alerts import KINDS, SEVERITIES
from codawatch.presenting.query import ALWAYS
from codawatch.products import PRODUCTS
from codawatch.products.stages import STAGES
from codawatch.routing.gauges import gauge
from codawatch.runtime.disks import is_database_disk_full
from codawatch.runtime.job_rows import UNFINISHED
from codawatch.store import Store, StoreError, jobs, workers
from codawatch.waveforms.availability import availability
from codawatch.waveforms.freshness import feeds_of, live_services, missing_stations

log = logging.getLogger(__name__)
MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def render_metrics(store: Store, settings: Settings, now: int) -> bytes:
    try:
        families = [*_workers(store, settings, now), *_jobs(store, settings, now), *_data(store, settings, now)]
        families += _alerts(store, settings)
    except StoreError as error:
        log.error("%s", error)
        families = []
    up = GaugeMetricFamily("codawatch_database_up", "1 if the database answers", int(bool(families)))
    return generate_latest(_Ready([up, *families]))


class _Ready(Collector):
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> list[Metric]:
        return self._families


def _workers(store: Store, settings: Settings, now: int) -> Iterator[Metric]:
    alive = live_services(store, settings, now)
    beats = [row.heartbeat_at for row in workers.list_workers(store) if row.kind == workers.SERVICE]
    yield GaugeMetricFamily("codawatch_workers", "Workers with a fresh heartbeat", len(alive))
    age_s = now - max(beats, default=-math.inf)
    yield GaugeMetricFamily("codawatch_worker_heartbeat_age_seconds", "Of the newest heartbeat", age_s)
    is_full = is_database_disk_full(store, settings, now)
    yield GaugeMetricFamily("codawatch_database_disk_full", "1 while it has no room for a heartbeat", int(is_full))
    free = gauge("disk_free_bytes", "On the disk of data_dir", "host")
    for host, free_bytes in {row.host: row.details["free_bytes"] for row in alive}.items():
        free.add_metric([host], free_bytes)
    passes = gauge("pass_age_seconds", "Since a pass of this lane last ended well", "lane")
    ends = sorted((at, lane) for row in alive for lane, (_, at, _) in row.details["lanes"].items() if at)
    for lane, at in {lane: at for at, lane in ends}.items():
        passes.add_metric([lane], now - at)
    feeds = feeds_of(alive)
    streaming = gauge("seedlink_up", "1 while the server is sending new data", "url")
    missing = gauge("seedlink_stations_missing", "Stations that the server refuses, or that send nothing", "url")
    for url in sorted({source.url for volcano in settings.volcanoes for source in volcano.seedlink_sources}):
        streaming.add_metric([url], int(url in feeds and feeds[url]["state"] == "streaming"))
        missing.add_metric([url], len(missing_stations(feeds.get(url, {}))))
    yield from (free, passes, streaming, missing)


def _jobs(store: Store, settings: Settings, now: int) -> Iterator[Metric]:
    counts = jobs.counts(store)
    totals = jobs.totals(store)
    queue = gauge("jobs", "Unfinished jobs", "volcano", "stage", "state")
    for key in (
        (one.name, stage.name, state) for one in settings.volcanoes for stage in STAGES for state in UNFINISHED
    ):
        queue.add_metric(key, counts.get(key, (0, 0))[0])
    yield queue
    began = min((since for (_, _, state), (_, since) in counts.items() if state == jobs.RUNNING), default=now)
    yield GaugeMetricFamily("codawatch_longest_running_job_seconds", "0 if none is running", now - began)
    for name, outcome in (("jobs_done", jobs.DONE), ("job_failures", jobs.FAILED)):
        total = CounterMetricFamily(f"codawatch_{name}", f"Tries of jobs that ended as {outcome}", labels=["stage"])
        for stage in STAGES:
            total.add_metric([stage.name], totals.get((stage.name, outcome), 0))
        yield total


def _data(store: Store, settings: Settings, now: int) -> Iterator[Metric]:
    data_age = gauge("data_age_seconds", "Of the newest sample; +Inf if there is none", "volcano", "channel")
    for volcano in settings.volcanoes:
        for row in availability(store, settings, volcano, now):
            data_age.add_metric([volcano.name, row["channel"]], math.inf if row["age_s"] is None else row["age_s"])
    yield data_age
    for product in PRODUCTS:
        yield from product.metrics(store, settings, now)


def _alerts(store: Store, settings: Settings) -> Iterator[Metric]:
    names = [volcano.name for volcano in settings.volcanoes]
    counts = Counter(
        (one.volcano, one.kind, one.severity) for one in alerts.list_alerts(store, alerts.Filter(names, ALWAYS, "open"))
    )
    opened = gauge("alerts_open", "Acknowledged ones included", "volcano", "kind", "severity")
    for key in ((name, kind, severity) for name in names for kind in KINDS for severity in SEVERITIES):
        opened.add_metric(key, counts[key])
    failing = Counter(one.target for name in names for one in outbox.pending(store, name) if one.attempts)
    undelivered = gauge("messages_undelivered", "Tried, and still waiting", "target")
    for target in settings.notify.targets:
        undelivered.add_metric([target.name], failing[target.name])
    yield from (opened, undelivered)
