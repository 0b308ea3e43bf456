"""Prometheus metrics. All come from the database, so every API process gives the same."""

import itertools
import logging
import math
from collections import Counter
from collections.abc import Iterator

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from codawatch.alert_kinds import KINDS
from codawatch.alerting.queries import alerts, outbox
from codawatch.config import Settings
from codawatch.config.alerts import SEVERITIES
from codawatch.presenting.query import ALWAYS
from codawatch.products import PRODUCTS
from codawatch.products.stages import STAGES
from codawatch.routing.gauges import gauge
from codawatch.runtime.status.disks import is_database_disk_full
from codawatch.store import Store, StoreError, jobs, workers
from codawatch.store.workers import WorkerRow
from codawatch.waveforms.availability import availability
from codawatch.waveforms.freshness import feeds_of, live_services, missing_stations

log = logging.getLogger(__name__)
MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def render_metrics(store: Store, settings: Settings, now: int) -> bytes:
    """Return all metrics in Prometheus's text format. While the database is down, only the one that says so."""
    try:
        families = [*_workers(store, settings, now), *_jobs(store, settings, now), *_data(store, settings, now)]
        families += _alerts(store, settings)
    except StoreError as error:
        log.error("%s", error)
        families = []
    up = GaugeMetricFamily("codawatch_database_up", "1 if the database answers", int(bool(families)))
    return generate_latest(_Ready([up, *families]))


class _Ready(Collector):
    """Hands over metrics that have been gathered already."""

    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> list[Metric]:
        return self._families


def _workers(store: Store, settings: Settings, now: int) -> Iterator[Metric]:
    alive = live_services(store, settings, now)
    beats = [worker.heartbeat_at for worker in workers.list_workers(store) if worker.kind == workers.SERVICE]
    yield GaugeMetricFamily("codawatch_workers", "Workers with a fresh heartbeat", len(alive))
    age_s = now - max(beats, default=-math.inf)
    yield GaugeMetricFamily("codawatch_worker_heartbeat_age_seconds", "Of the newest heartbeat", age_s)
    is_full = is_database_disk_full(store, settings, now)
    yield GaugeMetricFamily("codawatch_database_disk_full", "1 while it has no room for a heartbeat", int(is_full))
    yield _free_disk(alive)
    yield _pass_ages(alive, now)
    yield from _feeds(alive, settings)


def _free_disk(alive: list[WorkerRow]) -> Metric:
    free_bytes_by_host = {worker.host: worker.details["free_bytes"] for worker in alive}
    free = gauge("disk_free_bytes", "On the disk of data_dir", "host")
    for host, free_bytes in free_bytes_by_host.items():
        free.add_metric([host], free_bytes)
    return free


def _pass_ages(alive: list[WorkerRow], now: int) -> Metric:
    ends = []
    for worker in alive:
        for lane, (_passes, finished_at, _problem) in worker.details["lanes"].items():
            if finished_at:
                ends.append((finished_at, lane))
    newest_end_by_lane = {lane: finished_at for finished_at, lane in sorted(ends)}
    ages = gauge("pass_age_seconds", "Since a pass of this lane last ended well", "lane")
    for lane, finished_at in newest_end_by_lane.items():
        ages.add_metric([lane], now - finished_at)
    return ages


def _feeds(alive: list[WorkerRow], settings: Settings) -> Iterator[Metric]:
    feeds = feeds_of(alive)
    streaming = gauge("seedlink_up", "1 while the server is sending new data", "url")
    missing = gauge("seedlink_stations_missing", "Stations that the server refuses, or that send nothing", "url")
    for url in sorted({source.url for volcano in settings.volcanoes for source in volcano.seedlink_sources}):
        feed = feeds.get(url)
        streaming.add_metric([url], int(feed is not None and feed["state"] == "streaming"))
        missing.add_metric([url], len(missing_stations(feed)) if feed else 0)
    yield streaming
    yield missing


def _jobs(store: Store, settings: Settings, now: int) -> Iterator[Metric]:
    counts = jobs.counts(store)
    totals = jobs.totals(store)
    queue = gauge("jobs", "Unfinished jobs", "volcano", "stage", "state")
    for volcano, stage, state in itertools.product(settings.volcanoes, STAGES, jobs.UNFINISHED_STATES):
        labels = (volcano.name, stage.name, state)
        queue.add_metric(labels, counts[labels].jobs if labels in counts else 0)
    yield queue
    running = [counted for (_volcano, _stage, state), counted in counts.items() if state == jobs.RUNNING]
    began = min((counted.oldest for counted in running), default=now)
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
    open_alerts = alerts.list_alerts(store, alerts.Filter(names, ALWAYS, "open"))
    counts = Counter((alert.volcano, alert.kind, alert.severity) for alert in open_alerts)
    opened = gauge("alerts_open", "Acknowledged ones included", "volcano", "kind", "severity")
    for labels in itertools.product(names, KINDS, SEVERITIES):
        opened.add_metric(labels, counts[labels])
    yield opened

    waiting = [message for name in names for message in outbox.pending(store, name)]
    failing_by_target = Counter(message.target for message in waiting if message.attempts)
    undelivered = gauge("messages_undelivered", "Tried, and still waiting", "target")
    for target in settings.notify.targets:
        undelivered.add_metric([target.name], failing_by_target[target.name])
    yield undelivered
