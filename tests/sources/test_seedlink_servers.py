"""Every sample is stored once from servers that behave as ringserver and SeisComP do, whatever happens to them."""

import json
import math
import shutil
import time
from types import SimpleNamespace

import numpy as np
import pytest

from codawatch.sources.seedlink import collector as collecting
from tests.support import records, waves
from tests.support.collectors import collector_of, position_file, shorten_waits, wait_for_last_packets
from tests.support.processes import eventually
from tests.support.project import A, B, C
from tests.support.seedlink_server import SeedLinkServer

SLOW = "XX.A.00.LHZ"
START = waves.FIRST_DAY + 3600
BOTH = f'"XX.A.00.?HZ", "{B}"'


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    shorten_waits(monkeypatch)
    # A collector that tires of waiting for proof asks for everything, which would hide a resume that had failed.
    monkeypatch.setattr(collecting, "PROOF_WAIT_S", math.inf)


@pytest.fixture
def impatient(_short_waits, monkeypatch):
    """For tests in which the proof cannot come, so that the length of the wait decides nothing."""
    monkeypatch.setattr(collecting, "PROOF_WAIT_S", 0.05)


@pytest.fixture(params=["ringserver-3", "ringserver-4", "seiscomp-3", "seiscomp-4"])
def server(request, running):
    mode, version = request.param.split("-")
    return running(SeedLinkServer(int(version), mode=mode))


def minutes(first, last, channels=(A, B), start=START):
    """The records of these minutes after `start`."""
    random = np.random.default_rng(abs(first))
    samples = {channel: random.integers(-99, 99, 1200 * (last - first)) for channel in channels}
    return records.packed(*(waves.trace(channel, samples[channel], start + 60 * first) for channel in channels))


class Trial:
    """A server, a project that collects from it, and all that the project should hold."""

    def __init__(self, project, server, channels=BOTH):
        self.project = project
        self.server = server
        self.expected = []
        self.select(channels)

    def select(self, channels):
        self.project.with_sources(("seedlink", self.server.address), channels=channels)

    def feed(self, sent):
        self.expected += sent
        self.server.feed(sent)

    def wait(self, stations=None):
        wait_for_last_packets(self.project, self.server, stations)

    def collect(self, stations=None):
        with collector_of(self.project):
            self.wait(stations)

    def reconnect(self):
        begun = self.server.streams_begun
        self.server.generation += 1
        eventually(lambda: self.server.streams_begun > begun, step=0.01)

    def assert_complete(self):
        self.wait()
        assert records.holds_each_once(self.project.own_archive, self.expected)


@pytest.fixture
def trial(project, server):
    """The server has ten minutes of two stations."""
    made = Trial(project, server)
    made.feed(minutes(0, 10))
    return made


@pytest.fixture
def live(trial, running):
    """The collector is running, and has stored those ten minutes."""
    running(collector_of(trial.project))
    trial.wait()
    return trial


def test_a_first_connection_brings_the_backlog(trial):
    trial.collect()
    trial.assert_complete()


def test_a_restarted_collector_resumes_without_reading_the_buffer_again(trial):
    trial.collect()
    trial.feed(minutes(10, 20))
    trial.collect()
    trial.assert_complete()
    assert trial.server.sent <= len(trial.expected) + 2


@pytest.mark.slow
def test_a_line_that_keeps_dropping(trial):
    trial.server.drop_after = 11
    trial.collect()
    trial.assert_complete()


@pytest.mark.parametrize("first_number", [1, 1020], ids=["lower", "overlapping"])
def test_a_wiped_ring_that_then_holds_new_data_and_a_backfill(live, first_number, impatient):
    with live.server.outage():
        live.server.wipe(first_number)
        live.feed(minutes(10, 15) + minutes(-30, -25) + minutes(15, 30))
    live.assert_complete()


def test_a_wrapped_ring(live, impatient):
    live.server.gap_limit = 5
    with live.server.outage():
        live.server.feed(minutes(10, 20))
        live.server.wrap(len(live.server.packets))
        live.feed(minutes(20, 30))
    live.assert_complete()


def test_a_station_added_to_the_settings(trial):
    trial.feed(minutes(0, 10, [C]) + minutes(10, 12))
    trial.collect(["XX_A", "XX_B"])
    trial.select(f'{BOTH}, "{C}"')
    trial.collect()
    trial.assert_complete()


def test_a_station_added_to_the_server_that_a_pattern_matches(trial, running):
    trial.select('"XX.*.00.BHZ"')
    running(collector_of(trial.project))
    trial.wait()
    trial.feed(minutes(0, 10, [C]) + minutes(10, 12))
    trial.wait(["XX_A", "XX_B"])
    trial.reconnect()
    trial.assert_complete()


def test_a_backfill_after_a_reconnection(live):
    live.reconnect()
    live.feed(minutes(-30, -20) + minutes(10, 12))
    live.assert_complete()


def test_a_lagging_channel_after_a_reconnection(live):
    live.feed(minutes(-20, -15, [SLOW]) + minutes(10, 12))
    live.wait()
    live.reconnect()
    live.feed(minutes(-15, -10, [SLOW]) + minutes(12, 14))
    live.assert_complete()


def test_a_record_stamped_in_the_future_does_not_silence_its_station(project, server, running, monkeypatch):
    now = START
    monkeypatch.setattr(collecting, "time", SimpleNamespace(time=lambda: now.timestamp, monotonic=time.monotonic))
    trial = Trial(project, server)
    trial.feed(minutes(-20, -10, start=now) + minutes(300, 301, [A], start=now))
    running(collector_of(project))
    trial.wait()
    trial.reconnect()
    trial.feed(minutes(-10, -5, start=now))
    trial.assert_complete()


def test_a_position_file_with_only_the_first_three_keys_resumes_by_number(trial):
    trial.collect()
    path = position_file(trial.project)
    saved = json.loads(path.read_text())
    path.write_text(json.dumps({key: saved[key] for key in ("layout", "packets", "channels")}))
    trial.feed(minutes(10, 20))
    trial.collect()
    trial.assert_complete()
    assert trial.server.sent <= len(trial.expected) + 2


def test_a_position_of_an_earlier_revision_asks_once_for_the_backlog_that_it_may_have_missed(trial, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("codawatch.revisions.SEEDLINK_POSITION", 0)
        trial.collect()
    path = position_file(trial.project)
    saved = json.loads(path.read_text())
    path.write_text(json.dumps({key: saved[key] for key in ("layout", "packets", "channels")}))
    shutil.rmtree(trial.project.own_archive)
    trial.feed(minutes(10, 20))
    trial.collect()
    trial.assert_complete()


@pytest.mark.slow
@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize("goes_on", [True, False], ids=["and goes on", "and falls silent"])
def test_seiscomp_loses_the_buffer_of_one_station(project, running, version, goes_on, impatient):
    trial = Trial(project, running(SeedLinkServer(version, mode="seiscomp")))
    trial.server.gap_limit = 5
    trial.feed(minutes(0, 10))
    trial.collect()
    trial.server.wipe(5000, "XX_B")
    trial.feed(minutes(10, 20))
    running(collector_of(project))
    trial.wait(["XX_A"])
    if goes_on:
        trial.feed(minutes(20, 22))
    trial.assert_complete()


def test_one_station_does_not_vouch_for_another_on_a_server_whose_numbers_have_only_risen(project, running, impatient):
    trial = Trial(project, running(SeedLinkServer(3, mode="seiscomp")))
    trial.server.wipe(5000, "XX_B")
    trial.feed(minutes(0, 1, [A])[:1] + minutes(0, 1, [B]))
    trial.collect()
    trial.server.wipe(1, "XX_B")
    trial.feed(minutes(1, 5, [B]))
    trial.collect()
    trial.assert_complete()


@pytest.mark.slow
def test_a_line_that_drops_before_the_wait_for_the_last_packet_is_over(project, running):
    trial = Trial(project, running(SeedLinkServer(3, mode="seiscomp")), f'{BOTH}, "{C}"')
    trial.feed(minutes(0, 2))
    trial.collect()
    trial.server.wipe()
    trial.feed(minutes(2, 5, [A, B, C]))
    trial.server.drop_after = 7
    trial.collect()
    trial.assert_complete()


def test_a_live_packet_of_a_new_station_does_not_hide_a_lost_backlog(project, running):
    trial = Trial(project, running(SeedLinkServer(3, mode="ringserver")), f'{BOTH}, "{C}"')
    trial.feed(minutes(0, 10))
    trial.collect()
    trial.server.wipe()
    trial.feed(minutes(10, 20))
    trial.server.drop_after = 1
    begun = trial.server.streams_begun
    running(collector_of(project))
    eventually(lambda: trial.server.streams_begun > begun, step=0.01)
    trial.feed(minutes(20, 21, [C]))
    eventually(lambda: trial.server.streams_begun > begun + 1, step=0.01)
    trial.server.drop_after = None
    trial.reconnect()
    trial.feed(minutes(21, 22))
    trial.assert_complete()


def test_seiscomp_that_refuses_times_still_gives_its_backlog(project, running):
    trial = Trial(project, running(SeedLinkServer(3, mode="seiscomp")))
    trial.server.takes_time = False
    trial.feed(minutes(0, 10))
    trial.collect()
    trial.assert_complete()


@pytest.mark.slow
def test_reading_the_buffer_again_does_not_bring_back_a_deleted_day(project, running, impatient):
    trial = Trial(project, running(SeedLinkServer(4, mode="ringserver")))
    trial.server.feed(minutes(-120, -110))
    trial.feed(minutes(0, 10))
    trial.collect()
    for channel in (A, B):
        waves.sds_path(project.own_archive, channel, START - 7200).unlink()
    trial.server.restart(1)
    trial.collect()
    trial.assert_complete()


def test_what_could_not_be_written_is_asked_for_again_once_it_can_be(project, running):
    trial = Trial(project, running(SeedLinkServer(4, mode="ringserver")))
    obstacle = waves.sds_path(project.own_archive, A, START)
    obstacle.mkdir(parents=True)
    trial.feed(minutes(0, 10))
    trial.collect()
    obstacle.rmdir()
    trial.feed(minutes(10, 12))
    trial.collect()
    trial.assert_complete()


def test_a_miniseed_3_record_under_128_bytes_is_stored_at_once(project, running):
    server = running(SeedLinkServer(3, mode="ringserver"))
    trace = waves.trace(A, np.arange(3), START)
    (record,) = records.packed_as_version_3(trace, encoding="INT32")
    assert len(record.content) < 128
    server.feed([record])
    running(collector_of(project.with_sources(("seedlink", server.address))))
    wait_for_last_packets(project, server)
    assert records.holds_each_once(project.own_archive, records.packed(trace))
    assert server.connections == 1
