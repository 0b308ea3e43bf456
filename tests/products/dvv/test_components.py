"""Every pair of components, and radial and transverse ones, against simulated waves and ObsPy's rotation."""

import numpy as np
import obspy
import pytest
from obspy.geodetics import gps2dist_azimuth
from obspy.io.sac import SACTrace
from obspy.signal.rotate import rotate_ne_rt
from scipy.signal import hilbert

from codawatch.config import Band, load_settings
from codawatch.planning.jobs import Context
from codawatch.products.dvv.correlating import blocks
from codawatch.products.dvv.pairing import band_pairs, is_shunned, pairing_notes
from codawatch.products.dvv.raw_data import CorrelationNeeds
from codawatch.terminal.options import existing_store
from tests.support import waves
from tests.support.project import AUTO, CROSS, Project, likeness, peak_lag

ALONG_PATHS = CROSS + 'components = ["ZZ", "RR", "TT", "ZR", "RZ", "RT"]\n'
INVENTORY = 'inventory = "stations.xml"'
# So far north that the path turns by 10° on its way, and a wrong back azimuth shows.
PLACES = {"A": (80.0, 0.0), "B": (80.5, 10.0), "C": (79.0, -3.0)}
RAYLEIGH_S = 4.0
LOVE_S = 2.0


def letters_of(pairs):
    return sorted(pair.split(":")[0][-1] + pair[-1] for pair in pairs)


def pair(letters, stations="AB"):
    return ":".join(f"XX.{station}.00.BH{letter}" for station, letter in zip(stations, letters, strict=True))


def channels_of(**codes_by_station):
    return [f"XX.{station}..{code}" for station, codes in codes_by_station.items() for code in codes.split()]


def placed(channel, azimuth=0, gain=1e9):
    name, epoch = waves.epoch(channel, azimuth=azimuth, gain=gain)
    epoch.latitude, epoch.longitude = PLACES[channel.split(".")[1]]
    return name, epoch


def record_surface_waves(project, horizontals, *, known="ABC"):
    """
    Simulate a Rayleigh and a Love wave that go from A to B. `horizontals` gives each station's azimuths by letter.

    The Rayleigh wave's radial motion leads its vertical by a quarter of a cycle. Any third station hears A's motion.
    """
    _, at_a, back_azimuth = gps2dist_azimuth(*PLACES["A"], *PLACES["B"])
    epochs = []
    for station, azimuths in horizontals.items():
        is_b = station == "B"
        travel = back_azimuth + 180 if is_b else at_a
        vertical = waves.heard(1, ([RAYLEIGH_S * is_b], [1.0]), seconds=1800)
        radial = -hilbert(vertical).imag
        transverse = waves.heard(2, ([LOVE_S * is_b], [1.0]), seconds=1800)
        project.write(f"XX.{station}.00.BHZ", vertical)
        epochs.append(placed(f"XX.{station}.00.BHZ"))
        for gain, (letter, azimuth) in enumerate(azimuths.items(), start=1):
            angle = np.radians(azimuth - travel)
            project.write(f"XX.{station}.00.BH{letter}", gain * (radial * np.cos(angle) + transverse * np.sin(angle)))
            epochs.append(placed(f"XX.{station}.00.BH{letter}", azimuth, gain * 1e9))
    waves.write_inventory(project.folder / "stations.xml", *(epoch for epoch in epochs if epoch[0][3] in known))


def uses(project, channel):
    settings = load_settings(project.file)
    with existing_store(settings) as store:
        needs = CorrelationNeeds(
            Context(settings, store, int(waves.FIRST_DAY.timestamp) + 10**6), settings.volcanoes[0]
        )
        return list(needs.uses(channel, int(waves.FIRST_DAY.timestamp)))


@pytest.mark.parametrize(
    ("kind", "codes", "expected"),
    [
        ("cross", {"A": "HHZ HHN HHE", "B": "BHZ BHN BHE"}, "EE EN EZ NE NN NZ ZE ZN ZZ"),
        ("cross", {"A": "EHZ", "B": "HHZ HH1 HH2"}, "Z1 Z2 ZZ"),
        ("cross", {"A": "HHZ LHZ HNZ HNE BDF VMZ LOG", "B": "EHZ HDF", "C": "HNZ"}, "ZZ"),
        ("cross", {"A": "HNZ", "B": "HNZ"}, "ZZ"),
        ("auto", {"A": "HHZ HHN HHE BDF"}, "EE EN EZ NN NZ ZZ"),
        ("component", {"A": "HHZ HHN HHE", "B": "EHZ"}, "EN EZ NZ"),
    ],
)
def test_all_takes_the_ground_motion_of_like_sensors_with_no_metadata(kind, codes, expected):
    pairs = band_pairs(Band(name="b", pairs=kind, components="all"), channels_of(**codes), {})
    assert letters_of(pairs) == expected.split()


def test_all_rotates_along_paths_only_where_it_is_named_and_says_what_it_leaves_out():
    channels = channels_of(A="HHZ HHN HHE BHZ BDF", B="HHZ HHN HHE")
    band = Band(name="b", components=["all", "TT"])
    pairs = band_pairs(band, channels, {})
    assert [letters for letters in letters_of(pairs) if set(letters) & set("RT")] == ["TT"]
    left_out, several = pairing_notes(band, channels, pairs)
    assert "leaves out XX.A..BD?" in left_out
    assert "several sensors of XX.A" in several


def test_a_horizontal_is_watched_for_its_radial_pairs_but_not_once_it_is_left_out(project):
    channels = channels_of(A="HHZ HHN HHE", B="HHZ HHN HHE")
    for components, left_out, expected in (("RR", "HHZ", False), ("all", "HHN", True)):
        project.configure(CROSS + f'components = "{components}"\nexcept_pairs = "XX.A..{left_out}"')
        assert is_shunned(load_settings(project.file).volcanoes[0], "XX.A..HHN", channels) == expected


@pytest.mark.slow
def test_all_turns_numbered_horizontals_to_north_and_east(project):
    record_surface_waves(project, {"A": {"N": 0, "E": 90}, "B": {"1": 200, "2": 290}})
    project.configure(CROSS + 'components = "all"', AUTO + 'components = "all"', volcano=INVENTORY).run()
    assert letters_of(project.statuses("--band", "cross")) == sorted(a + b for a in "ZNE" for b in "ZNE")
    assert len(project.statuses("--band", "auto")) == 12
    assert all(row["dvv_percent"] for row in project.rows())


@pytest.mark.slow
def test_rayleigh_and_love_waves_are_parted_along_each_path(project):
    record_surface_waves(project, {"A": {"N": 3, "E": 93}, "B": {"1": 200, "2": 110}, "C": {"N": 0, "E": 90}})
    project.configure(ALONG_PATHS, volcano=INVENTORY).run()
    lags, zz = project.correlation(pair("ZZ"))
    rr, tt, zr, rz, rt = (project.correlation(pair(letters))[1] for letters in ("RR", "TT", "ZR", "RZ", "RT"))
    assert likeness(rr, zz) > 0.98
    assert peak_lag(lags, tt) == pytest.approx(LOVE_S, abs=0.02)
    assert tt.max() > 0.9 * zz.max()
    assert likeness(zr, -hilbert(zz).imag) > 0.95
    assert likeness(rz, zr) < -0.95
    assert np.abs(rt).max() < 0.05 * rr.max()
    # C moves as A does, so along their own path the two are alike, which they would not be along the path to B.
    assert peak_lag(*project.correlation(pair("RR", "AC"))) == pytest.approx(0, abs=0.02)
    assert project.correlation(pair("RR", "AC"))[1].max() > 0.8 * zz.max()

    status = {row["channel"]: row["status"] for row in project.table("status", "--format", "csv")}
    assert [status[f"XX.B.00.BH{letter}"] for letter in "12RT"] == ["rotated", "rotated", "ok", "ok"]
    assert [use.has_result for use in uses(project, "XX.B.00.BH1")] == [True]
    assert not any(project.run().computed.values())


@pytest.mark.slow
def test_blocks_and_late_metadata_give_the_same_rotations(project, tmp_path, monkeypatch):
    horizontals = {"A": {"N": 0, "E": 90}, "B": {"1": 200, "2": 290}, "C": {"N": 0, "E": 90}}
    record_surface_waves(project, horizontals, known="AC")
    project.configure(CROSS + 'components = ["RR", "ZT"]', volcano=INVENTORY).run()
    rows = {row["pair"]: row for row in project.rows()}
    assert rows[pair("RR", "AC")]["dvv_percent"]
    assert rows[pair("RR")]["status"] == "no_orientation"
    assert "XX.B has no coordinates" in rows[pair("RR")]["reason"]
    checked = project.command("check")
    assert "XX.B has no coordinates" in checked.output
    assert "XX.B.00.BH2 has no azimuth" in checked.output
    assert all(use.could_gain for use in uses(project, "XX.A.00.BHN"))
    assert all(use.lacks for use in uses(project, "XX.B.00.BH1"))
    status = {row["channel"]: row["status"] for row in project.table("status", "--format", "csv")}
    assert (status["XX.A.00.BHR"], status["XX.B.00.BHR"]) == ("ok", "no_orientation")

    whole = Project(tmp_path / "whole")
    record_surface_waves(whole, horizontals)
    whole.configure(CROSS + 'components = ["RR", "ZT"]', volcano=INVENTORY).run()
    (whole.folder / "stations.xml").replace(project.folder / "stations.xml")
    monkeypatch.setattr(blocks, "split", lambda sizes, *_: [[sensor] for sensor in sizes])
    project.run()
    assert project.rows() == whole.rows()
    assert project.table("export", "rsam") == whole.table("export", "rsam")

    kept = project.rows()
    waves.sds_path(project.archive, "XX.B.00.BH2", waves.FIRST_DAY).unlink()
    project.run()
    assert project.rows() == kept


@pytest.mark.slow
def test_an_imported_radial_pair_wins_over_a_rotation(project):
    record_surface_waves(project, {"A": {"N": 0, "E": 90}, "B": {"N": 0, "E": 90}})
    project.configure(CROSS + 'components = "RR"', volcano=INVENTORY)
    spike = SACTrace(data=np.eye(601, dtype=np.float32)[230], delta=0.1, b=-30)
    spike.write(str(file := project.folder / f"{pair('RR').replace(':', '_')}_{waves.date(0)}.sac"))
    project.command("import", "correlations", file)
    project.run()
    assert peak_lag(*project.correlation(pair("RR"))) == pytest.approx(-7, abs=0.02)


@pytest.mark.slow
def test_real_noise_rotated_here_is_as_if_obspy_had_rotated_it(project, tmp_path, public_data):
    rotated = Project(tmp_path / "rotated")
    streams = {name: obspy.read(public_data("swiss-noise") / f"{name}.LH?.CH.2013.220*") for name in ("SULZ", "VDL")}
    places = {
        name: (float(stream[0].stats.sac.stla), float(stream[0].stats.sac.stlo)) for name, stream in streams.items()
    }
    _, azimuth, back_azimuth = gps2dist_azimuth(*places["SULZ"], *places["VDL"])
    epochs = []
    for (name, stream), towards_source in zip(streams.items(), ((azimuth + 180) % 360, back_azimuth), strict=True):
        stream.trim(max(trace.stats.starttime for trace in stream), min(trace.stats.endtime for trace in stream))
        motion = {trace.id[-1]: trace.data[:80_000] for trace in stream}
        motion["R"], motion["T"] = rotate_ne_rt(motion["N"], motion["E"], towards_source)
        for target, letters in ((project, "ZNE"), (rotated, "ZRT")):
            for letter in letters:
                target.write(f"XX.{name}..LH{letter}", motion[letter], rate=1.0, dtype=np.float32)
        for letter, pointing in (("Z", 0), ("N", 0), ("E", 90)):
            epochs.append(waves.epoch(f"XX.{name}..LH{letter}", azimuth=pointing))
            _, epoch = epochs[-1]
            epoch.latitude, epoch.longitude = places[name]
    waves.write_inventory(project.folder / "stations.xml", *epochs)
    band = 'frequency_hz = [0.03, 0.3]\ncoda_s = [80, 200]\ncomponents = ["RR", "TT", "ZR", "TZ"]'
    noise = "sampling_rate_hz = 1\nwindow_s = 3600\nmax_lag_s = 300"
    project.configure(band, noise=noise, volcano=INVENTORY).run()
    rotated.configure(band, noise=noise).run()
    for first, second in ("RR", "TT", "ZR", "TZ"):
        name = f"XX.SULZ..LH{first}:XX.VDL..LH{second}"
        assert likeness(project.correlation(name)[1], rotated.correlation(name)[1]) > 0.99
