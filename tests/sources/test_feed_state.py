"""What the service says of a SeedLink feed is true."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from codawatch.config import load_settings
from codawatch.runtime.heartbeat import Heartbeat
from codawatch.sources.seedlink import feed_state
from codawatch.store import Store, workers
from codawatch.waveforms.collecting import make_collectors
from tests.support import records, waves
from tests.support.collectors import collector_of, collectors_of, shorten_waits, wait_for_last_packets
from tests.support.processes import eventually
from tests.support.project import A, B, C
from tests.support.seedlink_server import SeedLinkServer


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    shorten_waits(monkeypatch)


@pytest.fixture
def no_first_wait(monkeypatch):
    monkeypatch.setattr(feed_state, "FIRST_DATA_WAIT_S", 0)


def minute(number, *channels):
    start = waves.FIRST_DAY + 60 * number
    return records.packed(*(waves.trace(channel, np.arange(1200) % 97, start) for channel in channels))


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "version"), [("ringserver", 4), ("seiscomp", 3)])
@pytest.mark.parametrize("counts_afresh", [False, True], ids=["last packet", "whole buffer"])
def test_a_dead_feed_that_repeats_itself_is_not_streaming(project, running, monkeypatch, mode, version, counts_afresh):
    server = running(SeedLinkServer(version, mode=mode))
    server.feed(minute(0, A, B))
    with collector_of(project.with_sources(("seedlink", server.address))):
        wait_for_last_packets(project, server)
    if counts_afresh:
        server.restart(1)

    # The state after every change is kept, since polling could miss one that is short.
    states = []

    def watch(name):
        change = getattr(feed_state.FeedState, name)

        def watched(feed, *given):
            change(feed, *given)
            states.append(feed.report()["state"])

        monkeypatch.setattr(feed_state.FeedState, name, watched)

    watch("note_data")
    watch("note_failure")
    monkeypatch.setattr(feed_state, "time", SimpleNamespace(monotonic=lambda: 0.0))
    begun = server.streams_begun
    sent = server.sent
    collector = running(collector_of(project.with_sources(("seedlink", server.address, "timeout_s = 0.3"))))
    eventually(lambda: states and server.streams_begun > begun + 2 and server.sent > sent)
    assert set(states) == {"down"}
    assert collector.status()["state"] == "down"
    server.feed(minute(1, A))
    eventually(lambda: "streaming" in states)


def test_the_only_collector_is_connecting_until_its_first_packet(project, running):
    server = running(SeedLinkServer(4))
    project.with_sources(("seedlink", server.address))
    (unstarted,) = make_collectors(load_settings(project.file), lambda oldest: None)
    assert unstarted.status()["state"] == "connecting"
    collector = running(collector_of(project))
    eventually(lambda: server.streams_begun)
    assert collector.status()["state"] == "connecting"
    server.feed(minute(0, A))
    eventually(lambda: collector.status()["state"] == "streaming")


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "key"), [("ringserver", "silent_stations"), ("seiscomp", "refused_stations")])
def test_a_missing_station_is_named_wherever_a_name_may_be_shown(project, running, no_first_wait, mode, key):
    server = running(SeedLinkServer(3, mode=mode))
    server.feed(minute(0, A, B))
    project.with_sources(("seedlink", server.address), channels=f'"{A}", "{B}", "{C}"').command("migrate")
    collector = running(collector_of(project))
    wait_for_last_packets(project, server)
    settings = load_settings(project.file)
    details = {"free_bytes": 10**12, "lanes": {}, "feeds": [collector.status()]}
    store = running(Store(settings.store_url))
    running(Heartbeat(settings, store, workers.SERVICE, lambda: details)).beat()
    (line,) = (line for line in project.command("health").stdout.splitlines() if server.address in line)
    assert "streaming" in line
    assert "XX.C" in line
    assert "XX.A" not in line
    with project.api() as api:
        assert api.get("/api/v1/workers").json()[0]["feeds"][0][key] == ["XX.C"]
        assert f'codawatch_seedlink_stations_missing{{url="{server.address}"}} 1' in api.get("/metrics").text
        public = api.get("/healthz").text
    assert "1 SeedLink feed(s) down, in whole or part" in public
    assert "XX" not in public
    assert "127.0.0.1" not in public


def test_a_station_is_named_until_it_sends_and_again_when_it_stops(project, running, no_first_wait, monkeypatch):
    server = running(SeedLinkServer(4, mode="ringserver"))
    server.feed(minute(0, A))
    collector = running(collector_of(project.with_sources(("seedlink", server.address), channels=f'"{A}", "{B}"')))
    wait_for_last_packets(project, server)
    assert collector.status()["problem"] == "no data from XX.B"
    server.feed(minute(0, B))
    wait_for_last_packets(project, server)
    assert collector.status()["problem"] is None

    class TwoHoursLater:
        @staticmethod
        def monotonic():
            return time.monotonic() + 7200

    monkeypatch.setattr(feed_state, "time", TwoHoursLater)
    assert collector.status()["state"] == "down"
    server.feed(minute(1, B))
    wait_for_last_packets(project, server)
    assert (collector.status()["state"], collector.status()["problem"]) == ("streaming", "no data from XX.A")


@pytest.mark.slow
def test_a_channel_has_the_state_of_the_feed_that_brought_its_newest_sample(project, running):
    project.with_sources(("seedlink", "127.0.0.1:1"), ("seedlink", "127.0.0.1:2")).command("migrate")
    feeds = [
        {"url": "127.0.0.1:1", "state": "streaming", "last_samples": {A: 2000, B: 2000}, "silent_stations": ["XX.B"]},
        {"url": "127.0.0.1:2", "state": "down", "last_samples": {A: 1000}},
    ]
    settings = load_settings(project.file)
    store = running(Store(settings.store_url))
    running(Heartbeat(settings, store, workers.SERVICE, lambda: {"feeds": feeds})).beat()
    with project.api() as api:
        rows = api.get("/api/v1/volcanoes/v/availability").json()
    assert [(row["channel"], row["feed_state"]) for row in rows] == [(A, "streaming"), (B, "down")]


def test_a_station_that_another_server_brings_is_not_missing(project, running, no_first_wait):
    first = running(SeedLinkServer(4, mode="ringserver"))
    second = running(SeedLinkServer(3, mode="seiscomp"))
    first.feed(minute(0, A))
    second.feed(minute(0, B))
    project.with_sources(("seedlink", first.address), ("seedlink", second.address), channels=f'"{A}", "{B}"')
    collectors = running(collectors_of(project))
    eventually(lambda: all(collector.status()["last_samples"] for collector in collectors))
    assert [collector.status()["problem"] for collector in collectors] == [None, None]
