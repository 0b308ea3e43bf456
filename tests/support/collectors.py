"""SeedLink collectors run in this process, and ways to wait for them."""

import json
import threading
from contextlib import ExitStack, contextmanager

from codawatch.config import load_settings
from codawatch.sources.seedlink import collector as collecting
from codawatch.waveforms.collecting import make_collectors
from tests.support.processes import eventually

SHORT_WAITS = {"POLL_S": 0.02, "FLUSH_S": 0.02, "PROOF_WAIT_S": 0.5, "FIRST_PAUSE_S": 0.01, "LONGEST_PAUSE_S": 0.05}


def shorten_waits(monkeypatch):
    for name, seconds in SHORT_WAITS.items():
        monkeypatch.setattr(collecting, name, seconds)


@contextmanager
def _running(collector):
    thread = threading.Thread(target=collector.run, daemon=True)
    thread.start()
    try:
        yield collector
    finally:
        collector.stop()
        thread.join(30)
    assert not thread.is_alive()


@contextmanager
def collectors_of(project):
    with ExitStack() as stack:
        collectors = make_collectors(load_settings(project.file), lambda oldest: None)
        yield [stack.enter_context(_running(collector)) for collector in collectors]


@contextmanager
def collector_of(project):
    with collectors_of(project) as (collector,):
        yield collector


def position_file(project):
    return next(project.folder.glob("state/seedlink/*.json"), None)


def saved_position(project):
    path = position_file(project)
    return json.loads(path.read_text()) if path else {"packets": {}, "channels": {}}


def wait_for_last_packets(project, server, stations=None):
    """Until the saved position names the newest packet of each station, given as NET_STA, or of all."""
    newest = {station: [number, int(record.start)] for station, number, record in server.packets}

    def has_all():
        saved = {station.replace(".", "_"): last[::2] for station, last in saved_position(project)["packets"].items()}
        return all(saved.get(station) == newest[station] for station in stations or newest)

    eventually(has_all, step=0.01)
