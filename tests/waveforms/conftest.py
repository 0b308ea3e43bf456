"""An archive with its results, and a server that offers the same data."""

import pytest

from tests.support import records, waves
from tests.support.fdsn_server import FdsnServer
from tests.support.project import A, B, Project
from tests.waveforms.fetched import NAMED


@pytest.fixture(scope="session")
def origin(tmp_path_factory):
    """Three days, with records across the first midnight and a gap on the last day."""
    project = Project(tmp_path_factory.mktemp("origin")).configure(**NAMED)
    for channel in (A, B):
        arrivals = waves.echoes(ord(channel[3]), 25)
        project.write(channel, waves.heard(0, arrivals, seconds=7200), 1, offset_s=-3600.013)
        project.write(channel, waves.heard(1, arrivals, dvv_percent=-0.3), 2)
        project.write(channel, waves.heard(2, arrivals, dvv_percent=-0.3, seconds=1800), 2, offset_s=7200)
    waves.write_inventory(project.folder / "stations.xml", waves.epoch(A), waves.epoch(B))
    project.run()
    assert [row["status"] for row in project.rows()] == ["ok"] * 3
    return project


@pytest.fixture
def server(origin, running):
    return running(FdsnServer(records.records_in(origin.archive)))
