import numpy as np
import obspy
import pytest
from obspy.core.inventory import FIRResponseStage, Response
from scipy.signal import firwin

from codawatch.formats.inventory.response import tabulate
from codawatch.waveforms.metadata import load_metadata
from tests.support import waves

A, B = "XX.A.00.BHZ", "XX.B.00.BHZ"


def assert_as_evalresp(channel):
    frequencies = np.geomspace(channel.sample_rate / 2000, channel.sample_rate * 0.4, 50)
    table = tabulate(channel.response, channel.sample_rate)
    ratio = table.at(frequencies)
    ratio /= channel.response.get_evalresp_response_for_frequencies(frequencies, output="VEL")
    assert np.abs(ratio / abs(ratio[25]) - 1).max() < 2e-3
    # evalresp's scale is off where FIR taps do not sum to one, so the scale is held to the stated sensitivity.
    stated = channel.response.instrument_sensitivity
    if stated.input_units.upper() == "M/S":
        assert abs(table.at(np.array([stated.frequency]))[0]) == pytest.approx(abs(stated.value), rel=0.03)


def test_obspys_example_responses_match_evalresp():
    for network in obspy.read_inventory().select(channel="?HZ"):
        for station in network:
            for channel in station:
                assert_as_evalresp(channel)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["stationxml/PF.FJS.xml", "stationxml/RD.xml", "obspy/CL.AIO.dataless", "obspy/dataless.seed.II_COCO"]
)
def test_real_responses_match_evalresp(public_data, name):
    inventory = obspy.read_inventory(public_data("awkward") / name).select(channel="?H?")
    channels = [channel for network in inventory for station in network for channel in station]
    assert channels
    for channel in channels[:12]:
        assert_as_evalresp(channel)


def load(*paths, cache=None):
    return load_metadata(paths, ["*.*.*.*"], with_responses=True, cache=cache)


@pytest.mark.slow
def test_every_real_metadata_file_is_read(public_data):
    metadata = load(public_data("awkward") / "stationxml", public_data("awkward") / "obspy" / "dataless.seed.II_COCO")
    assert metadata.notes == []
    assert all(epoch.response for epochs in metadata.epochs.values() for epoch in epochs)
    assert {epoch.azimuth for epoch in metadata.epochs["PF.FJS.00.HH1"]} == {307}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_stationxml_saved_by_an_editor_reads_the_same(tmp_path, encoding):
    path = tmp_path / "stations.xml"
    waves.write_inventory(path, waves.epoch(A))
    expected = load(path).epochs[A][0].response.fingerprint
    path.write_text("\r\n" + path.read_text().replace("simulated", "Volcán"), encoding=encoding)
    assert load(path).epochs[A][0].response.fingerprint == expected


def test_one_unreadable_channel_costs_only_itself(tmp_path):
    path = tmp_path / "stations.xml"
    waves.write_inventory(path, waves.epoch(A, azimuth=77), waves.epoch(B))
    path.write_text(path.read_text().replace(">77.0<", ">777.0<"))
    metadata = load(path)
    assert list(metadata.epochs) == [B]
    assert f"{path}: {A}" in metadata.notes[0]


def test_a_damaged_cache_is_made_again(tmp_path):
    path, cache = tmp_path / "stations.xml", tmp_path / "cache"
    waves.write_inventory(path, waves.epoch(A))
    fingerprints = [load(path, cache=cache).epochs[A][0].response.fingerprint for _ in range(2)]
    (cached,) = cache.iterdir()
    cached.write_bytes(cached.read_bytes()[:500])
    assert fingerprints == [load(path, cache=cache).epochs[A][0].response.fingerprint] * 2


def test_a_symmetric_filter_listed_from_its_centre_is_still_flat():
    response = Response.from_paz([], [], 1e9, 1.0, "M/S", "COUNTS", 1.0)
    decimation = {"input_sample_rate": 200, "factor": 5, "offset": 0, "delay": 0, "correction": 0}
    options = {f"decimation_{name}": value for name, value in decimation.items()}
    taps = list(firwin(201, 17, window="blackman", fs=200)[100:])
    response.response_stages.append(FIRResponseStage(2, 1, 1, "COUNTS", "COUNTS", "ODD", coefficients=taps, **options))
    assert abs(tabulate(response, 40).at(np.array([0.03, 1, 2.5, 10]))) == pytest.approx(1e9, rel=0.01)
