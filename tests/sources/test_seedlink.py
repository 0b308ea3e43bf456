"""Whatever befalls the line, the server or the collector, the archive has every sample once."""

import json
import math
import ssl
import time

import numpy as np
import obspy
import pytest
import trustme

from codawatch.sources.seedlink.subscription import stream_selector
from tests.support import records, waves
from tests.support.collectors import collector_of, shorten_waits
from tests.support.fdsn_server import FdsnServer
from tests.support.processes import Process, eventually
from tests.support.project import A, B, Project
from tests.support.seedlink_server import SeedLinkServer

BOTH_VERSIONS = pytest.mark.parametrize("version", [3, 4])
NORTH, SLOW = "XX.A.00.BHN", "XX.B..LHZ"


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    shorten_waits(monkeypatch)


@pytest.fixture(scope="module")
def stream():
    """An hour across midnight."""
    random, start = np.random.default_rng(1), waves.FIRST_DAY - 1800.01
    rates = {A: 20, NORTH: 20, B: 20, SLOW: 1}
    return records.packed(*(waves.trace(c, random.integers(-99, 99, 3600 * r), start, r) for c, r in rates.items()))


def wait_for(project, sent):
    """Until the saved position has reached the last record of each channel."""
    last = {record.channel: record.last for record in sent}

    def has_all():
        paths = list(project.folder.glob("state/seedlink/*.json"))
        saved = json.loads(paths[0].read_text())["channels"] if paths else {}
        return all(saved.get(channel, [0, 0])[1] > end for channel, end in last.items())

    eventually(has_all)


def assert_complete(project, sent):
    wait_for(project, sent)
    assert records.holds_each_once(project.own_archive, sent)


@pytest.mark.slow
@BOTH_VERSIONS
@pytest.mark.parametrize("shared_numbers", [False, True])
def test_dropped_connections_lose_and_repeat_nothing(project, running, stream, monkeypatch, version, shared_numbers):
    # On a busy machine the collector must not tire of waiting for the repeated packets, and start over.
    monkeypatch.setattr("codawatch.sources.seedlink.collector.PROOF_WAIT_S", math.inf)
    server = running(SeedLinkServer(version, shared_numbers=shared_numbers, first_number=2**24 - 100))
    server.feed(stream)
    server.drop_after = 37
    running(collector_of(project.with_sources(("seedlink", server.address))))
    assert_complete(project, stream)
    assert ("SLPROTO 4.0" in server.commands) == (version == 4)
    assert server.connections > len(stream) / 37
    assert server.sent < 1.2 * len(stream)  # it resumed, and did not start over


@pytest.mark.slow
@BOTH_VERSIONS
@pytest.mark.parametrize("first_number", [1, 980, 5000], ids=["far lower", "overlapping", "higher"])
@pytest.mark.parametrize("shared_numbers", [False, True])
def test_a_server_that_counts_afresh_is_resumed_by_time(
    project, running, stream, version, first_number, shared_numbers
):
    server = running(SeedLinkServer(version, shared_numbers=shared_numbers))
    server.feed(stream[:200])
    running(collector_of(project.with_sources(("seedlink", server.address))))
    wait_for(project, stream[:200])
    server.restart(first_number, stream[200:400])
    wait_for(project, stream[:400])
    server.feed(stream[400:])
    assert_complete(project, stream)


@pytest.mark.slow
def test_a_version_4_server_that_takes_no_time_sends_its_whole_buffer_again(project, running, stream):
    server = running(SeedLinkServer(4))
    server.takes_time = False
    server.feed(stream[:200])
    running(collector_of(project.with_sources(("seedlink", server.address))))
    wait_for(project, stream[:200])
    server.restart(1, stream[200:])
    assert_complete(project, stream)


@pytest.mark.slow
@BOTH_VERSIONS
def test_real_records_through_drops_a_restart_and_kill_9(project, running, public_data, version):
    start = obspy.UTCDateTime(2010, 9, 1)
    files = records.waveform_files(public_data("piton-2010") / "data")
    if version == 3:  # which carries 512-byte records only
        sent = records.packed(*(obspy.read(path, endtime=start + 3600)[0] for path in files))
    else:
        sent = [record for path in files for record in records.split(path.read_bytes()[: 400 * 4096])]
        sent.sort(key=lambda record: record.last)
    server = running(SeedLinkServer(version))
    ninth = len(sent) // 9
    server.drop_after = ninth
    project.with_sources(("seedlink", server.address), channels='"YA.UV*.00.HHZ"', volcano="end = 2010-09-01")

    # Each kill comes with some records just offered and others still to come, however quick the worker is.
    server.feed(sent[:ninth])
    worker = running(Process(project.folder, "worker", "--workers", 1))
    wait_for(project, sent[:ninth])
    server.feed(sent[ninth : 2 * ninth])
    worker.kill()
    server.feed(sent[2 * ninth : 3 * ninth])

    worker = running(Process(project.folder, "worker", "--workers", 1))
    wait_for(project, sent[: 3 * ninth])
    server.restart(5, sent[3 * ninth : 6 * ninth])
    wait_for(project, sent[: 6 * ninth])
    server.feed(sent[6 * ninth : 7 * ninth])
    worker.kill()
    server.feed(sent[7 * ninth :])

    running(Process(project.folder, "worker", "--workers", 1))
    assert_complete(project, sent)


@pytest.mark.slow
def test_the_position_never_passes_what_is_stored(project, running, stream, monkeypatch):
    server = running(SeedLinkServer(4))
    server.feed(stream[:200])
    collector = running(collector_of(project.with_sources(("seedlink", server.address))))
    wait_for(project, stream[:200])
    with monkeypatch.context() as patch:
        patch.setattr("codawatch.files.free_bytes", lambda path: 10**6)
        server.feed(stream[200:])
        eventually(lambda: "min_free_mb" in (collector.status()["problem"] or ""))
        assert records.holds_each_once(project.own_archive, stream[:200])
    assert_complete(project, stream)


@BOTH_VERSIONS
def test_only_the_selected_channels_are_asked_for_and_kept(project, running, stream, version):
    server = running(SeedLinkServer(version))
    server.feed(stream)
    running(collector_of(project.with_sources(("seedlink", server.address), channels=f'"XX.A.*.B*[ZE]", "{SLOW}"')))
    assert_complete(project, [record for record in stream if record.channel in (A, SLOW)])
    asked_for = [record for record in stream if record.channel != B]
    eventually(lambda: server.sent >= len(asked_for))  # it counts a packet after sending it
    assert server.sent == len(asked_for)


@pytest.mark.parametrize(
    ("selector", "third", "fourth"),
    [("A.B.00.HHZ", "00HHZ.D", "00_H_H_Z"), ("A.B..HH*", "HH?.D", "_H_H_?"), ("A.B.*.*Z", "??Z.D", "*_?_?_Z")],
)
def test_selectors_are_spelt_as_each_version_wants(selector, third, fourth):
    assert [stream_selector(selector, version) for version in (3, 4)] == [third, fourth]


@pytest.mark.slow
@pytest.mark.parametrize("lack", ["takes_wildcards", "lists_stations"])
def test_version_3_servers_that_lack_wildcards_or_a_listing(project, running, stream, lack):
    server = running(SeedLinkServer(3))
    setattr(server, lack, False)
    server.feed(stream)
    running(collector_of(project.with_sources(("seedlink", server.address))))
    assert_complete(project, stream)


@BOTH_VERSIONS
def test_a_damaged_record_a_wrong_clock_and_an_unknown_station_cost_only_themselves(project, running, stream, version):
    server = running(SeedLinkServer(version))
    server.takes_wildcards = False
    ours = [record for record in stream if record.channel == A]
    broken = [ours[5]._replace(content=b"\xff" * 512), ours[6]._replace(content=ours[6].content[:200] + bytes(312))]
    future = records.packed(waves.trace(A, np.arange(100), obspy.UTCDateTime(2099, 1, 1)))
    server.feed([*ours[:5], *broken, *future, *ours[7:]])
    collector = running(
        collector_of(project.with_sources(("seedlink", server.address), channels=f'"{A}", "XX.NO..BHZ"'))
    )
    assert_complete(project, ours[:5] + ours[7:])
    assert (collector.status()["records_left_out"], server.connections) == (3, 1)
    assert "XX.NO" in collector.status()["problem"]


@pytest.mark.slow
@BOTH_VERSIONS
def test_a_server_that_says_ok_and_then_nothing_is_reported_and_tried_again(project, running, stream, version):
    server = running(SeedLinkServer(version))
    server.feed(stream)
    server.is_mute = True
    collector = running(collector_of(project.with_sources(("seedlink", server.address, "timeout_s = 0.5"))))
    eventually(lambda: collector.status()["problem"] == "no data for 0.5 s")  # a slow greeting may time out first
    assert collector.status()["state"] == "down"
    connections = server.connections
    eventually(lambda: server.connections > connections)
    server.is_mute = False
    assert_complete(project, stream)


@pytest.mark.slow
def test_tls_is_verified_and_a_password_is_never_shown(project, running, stream, monkeypatch, caplog):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    server = running(SeedLinkServer(4, tls=context))
    server.login = ("USERPASS", "ada", "right-horse")
    server.feed(stream)
    monkeypatch.setenv("THE_SECRET", "wrong-horse")
    source = "seedlink", server.address, "tls = true", 'user = "ada"', 'password_env = "THE_SECRET"'
    collector = running(collector_of(project.with_sources(source)))
    eventually(lambda: "certificate" in (collector.status()["problem"] or ""))
    assert server.commands == []
    assert "SSL_CERT_FILE" in collector.status()["problem"]
    assert "noverify" not in collector.status()["problem"]
    authority.cert_pem.write_to_path(project.folder / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(project.folder / "authority.pem"))
    eventually(lambda: "*** is wrong" in collector.status()["problem"])
    monkeypatch.setenv("THE_SECRET", "right-horse")
    assert_complete(project, stream)
    assert "horse" not in caplog.text


@pytest.mark.slow
def test_one_collector_works_and_the_other_takes_over(project, running, stream):
    server = running(SeedLinkServer(4))
    server.feed(stream[:200])
    with collector_of(project.with_sources(("seedlink", server.address))):
        wait_for(project, stream[:200])
        second = running(collector_of(project))
        assert (second.status()["state"], server.connections) == ("standby", 1)
    server.feed(stream[200:])
    assert_complete(project, stream)


@pytest.mark.slow
def test_what_seedlink_missed_comes_from_fdsn(tmp_path, running):
    dates = {"channels": f'"{A}", "{B}"', "volcano": f"start = {waves.date(0)}\nend = {waves.date(1)}"}
    origin = Project(tmp_path / "origin").configure(**dates)
    for day in range(2):
        origin.record_day(day, dvv_percent=-0.2 * day)
    origin.run()
    live = records.packed(*(obspy.read(path)[0] for path in records.waveform_files(origin.archive)))
    server, centre = running(SeedLinkServer(3)), running(FdsnServer(records.records_in(origin.archive)))
    server.feed(live[:100] + live[len(live) // 2 + 100 :])
    project = Project(tmp_path / "live").with_sources(("seedlink", server.address), ("fdsn", centre.url), **dates)
    with collector_of(project):
        wait_for(project, live)
    project.run()
    assert records.holds_each_once(project.own_archive, live)
    assert project.rows() == origin.rows()
    for request in centre.asked():
        assert all(start % 86_400 > 0 or end - start < 86_400 for _, start, end in request.lines)


@pytest.mark.slow
def test_a_file_that_cannot_be_written_costs_only_its_channel(project, running, stream):
    server = running(SeedLinkServer(4))
    server.feed(stream)
    for day in (-1, 0):
        waves.sds_path(project.own_archive, A, waves.FIRST_DAY + day * 86_400).mkdir(parents=True)
    collector = running(collector_of(project.with_sources(("seedlink", server.address))))
    assert_complete(project, [record for record in stream if record.channel != A])
    assert (server.connections, A in collector.status()["problem"]) == (1, True)


@pytest.mark.slow
def test_retention_spares_what_a_feed_is_still_bringing_and_what_lacks_a_response(project, running, stream):
    server, real_now = running(SeedLinkServer(4)), int(time.time())
    server.feed(stream)
    waves.write_inventory(project.folder / "stations.xml", waves.epoch(A))
    options = {"channels": f'"{A}", "{B}"', "noise": "remove_response = true"}
    options["volcano"] = f'inventory = "stations.xml"\nend = {waves.date(0)}'
    keep_days = (real_now - int(waves.FIRST_DAY.timestamp)) // 86_400 - 5
    with collector_of(
        project.with_sources(("seedlink", server.address), top=f"[storage]\nkeep_raw_days = {keep_days}", **options)
    ):
        wait_for(project, [record for record in stream if record.channel in (A, B)])
    assert project.run(now=real_now + 2 * 86_400).computed["retention"] == 0
    waves.write_inventory(project.folder / "stations.xml", waves.epoch(A), waves.epoch(B))
    assert project.run(now=real_now + 600).computed["retention"] == 0
    assert project.run(now=real_now + 2 * 86_400).computed["retention"] == 4
    assert all(row["dvv_percent"] for row in project.rows())
