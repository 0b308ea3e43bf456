"""From files to correlations, against delays and instruments that are known."""

import numpy as np
import obspy
import pytest
from pymseed import MS3Record
from scipy import fft, signal

from benchmarks.workload import settings_for, write_workload
from tests.support import waves
from tests.support.project import AB, AC, AUTO, BC, CROSS, FIRST_AS_REFERENCE, A, B, C, Project, likeness, peak_lag

WITH_RESPONSES = {"volcano": 'inventory = ["stations.xml"]', "noise": "remove_response = true"}


def delayed(delay_s, **options):
    return waves.heard(1, ([delay_s], [1.0]), **options)


@pytest.mark.slow
def test_mixed_rates_and_offsets_keep_travel_times_and_their_sign(project):
    project.configure(noise="sampling_rate_hz = 25")
    project.write(A, delayed(0, rate=100), rate=100)
    project.write(B, delayed(2 - 0.013, rate=62.5), rate=62.5, offset_s=0.013)
    project.write(C, delayed(-3.1, rate=40), rate=40)
    project.run()
    for pair, lag in ((AB, 2.0), (AC, -3.1), (BC, -5.1)):
        assert peak_lag(*project.correlation(pair)) == pytest.approx(lag, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("normalization", ["one_bit", "running_mean", "none"])
def test_the_fast_path_matches_plain_float64_processing(project, normalization):
    project.configure(noise=f"whiten = false\nnormalization = '{normalization}'")
    project.record_day(0)
    project.run()
    windows = []
    for channel in (A, B):
        (trace,) = obspy.read(waves.sds_path(project.archive, channel, waves.FIRST_DAY))
        band = signal.butter(4, (0.5, 4), "bandpass", fs=1000, output="sos")
        data = signal.sosfiltfilt(band, signal.resample(trace.data.astype(float), 3_600_000))[::100]
        if normalization == "running_mean":
            data /= np.convolve(np.abs(data), np.ones(11) / 11, "same")
        data = np.sign(data) if normalization == "one_bit" else data
        windows.append(signal.sosfiltfilt(band, signal.resample(data, 3_600_000))[::100].reshape(2, -1))
    plain = sum(
        signal.correlate(second, first)[17_999 - 300 : 18_000 + 300] for first, second in zip(*windows, strict=True)
    )
    assert likeness(project.correlation()[1], plain) > 0.998


@pytest.mark.slow
def test_the_fast_path_matches_obspy_in_float64_with_responses_and_whitening(project):
    write_workload(project.folder, 2, 1, seconds=3600)
    project.file.write_text(settings_for(project.folder))
    project.run()
    inventory, spectra = obspy.read_inventory(project.folder / "inventory" / "XX.xml"), []
    size = fft.next_fast_len(45_000 + 1500, real=True)  # whitening acts bin by bin, so the bins are part of the method
    for path in sorted(project.archive.rglob("*.001")):
        (trace,) = obspy.read(path)
        trace.detrend().remove_response(
            inventory, water_level=None, pre_filt=(0.02, 0.05, 30, 40), taper_fraction=0.002
        )
        trace.filter("bandpass", freqmin=0.3, freqmax=6, zerophase=True)
        spectra.append(np.fft.rfft(np.sign(trace.data[::4]).reshape(2, -1), size))
    frequencies = np.fft.rfftfreq(size, 1 / 25)
    gain = np.abs(signal.freqs(*signal.butter(4, (0.3, 6), "bandpass", analog=True), frequencies)[1]) ** 2
    first, second = "XX.S00.00.HHZ", "XX.S01.00.HHZ"
    white = [spectrum / np.abs(spectrum) for spectrum in spectra]
    for pair, products in (
        (f"{first}:{second}", white[0].conj() * white[1]),
        (f"{first}:{first}", np.abs(spectra[0]) ** 2),
    ):
        plain = np.roll(np.fft.irfft(products.sum(axis=0) * gain**2), 1500)[:3001]
        assert likeness(project.correlation(pair)[1], plain) > 0.995


def test_an_earthquake_does_not_outweigh_the_noise(project):
    quake = np.zeros(72_000)
    quake[30_000:30_400] = 3000 * waves.heard(9)[:400] * np.hanning(400)
    project.configure(noise="whiten = false")
    project.write(A, (delayed(0) + quake) / 100)
    project.write(B, (delayed(2) + np.roll(quake, -140)) / 100)
    project.run()
    assert peak_lag(*project.correlation()) == pytest.approx(2, abs=0.01)


@pytest.mark.slow
def test_whitening_leaves_autocorrelations_alone_and_an_echo_gives_its_change(tmp_path):
    found = []
    for whiten in ("true", "false"):
        project = Project(tmp_path / whiten)
        project.configure(AUTO.replace("[3, 20]", "[3, 5]") + FIRST_AS_REFERENCE, noise=f"whiten = {whiten}")
        for day, delay in enumerate((4.0, 4.02)):
            project.write(A, waves.heard(day, ([0, delay], [1, 0.6]), seconds=14_400), day)
        project.run()
        found.append(project.correlation(f"{A}:{A}")[1])
        assert project.dvv(f"{A}:{A}")[1] == pytest.approx(-0.5, abs=0.03)
    assert np.array_equal(*found)
    assert found[0][300] == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
def test_a_change_in_one_band_moves_only_that_band(project):
    low, high = (
        f'name = "{name}"\nfrequency_hz = {hz}\ncoda_s = [3, 20]\n'
        for name, hz in (("low", [0.4, 1]), ("high", [2.5, 4]))
    )
    project.configure(low + FIRST_AS_REFERENCE, high + FIRST_AS_REFERENCE)
    for day, change in enumerate((0, -0.4)):
        for channel in (A, B):
            arrivals = waves.echoes(ord(channel[3]), 25)
            still, changed = (waves.heard(day, arrivals, dvv_percent=percent, seconds=7200) for percent in (0, change))
            spectra, is_low = np.fft.rfft([still, changed]), np.fft.rfftfreq(144_000, 1 / 20) < 1.6
            project.write(channel, np.fft.irfft(np.where(is_low, *spectra)), day)
    project.run()
    project.assert_dvv([0, 0], "--band", "low", largest_error=0.06)
    project.assert_dvv([0, -0.4], "--band", "high", largest_error=0.02)


@pytest.mark.slow
def test_exactly_the_asked_pairs_are_built_from_the_right_channels(project):
    delays = {
        "XX.A.00.BHZ": 0,
        "XX.A.00.BHN": 1,
        "XX.A.00.BHE": 3,
        "XX.B.00.BHZ": 7,
        "XX.B.00.BHN": 12,
        "XX.B.10.BHZ": 20,
    }
    for channel, delay in delays.items():
        project.write(channel, delayed(delay))
    one_station = CROSS.replace('"cross"', '"component"') + 'pairs = "component"'
    project.configure(CROSS + 'components = ["ZZ", "NZ"]', AUTO + 'components = "NN"', one_station).run()
    pairs = {(row["band"], row["pair"].replace("XX.", "").replace(".BH", "")) for row in project.rows()}
    assert pairs == {
        *(("cross", pair) for pair in ("A.00Z:B.00Z", "A.00Z:B.10Z", "A.00N:B.00Z", "A.00N:B.10Z")),
        *(("auto", pair) for pair in ("A.00N:A.00N", "B.00N:B.00N")),
        *(("component", pair) for pair in ("A.00E:A.00N", "A.00E:A.00Z", "A.00N:A.00Z", "B.00N:B.00Z")),
    }
    for pair in project.statuses():
        first, second = pair.split(":")
        assert peak_lag(*project.correlation(pair)) == pytest.approx(delays[second] - delays[first], abs=0.01)


@pytest.mark.parametrize(
    ("sign", "described"),
    [(1, {}), (-1, {"dip": 90}), (-1, {"gain": -1e9}), (-1, {"dip": 90, "gain": -1e9}), (1, {"dip": 0})],
)
def test_responses_and_reversed_polarity_are_undone(project, sign, described):
    project.configure(**WITH_RESPONSES)
    project.write(A, delayed(0, poles=waves.BROADBAND))
    project.write(B, sign * delayed(2, poles=waves.GEOPHONE))
    waves.write_inventory(
        project.folder / "stations.xml", waves.epoch(A), waves.epoch(B, poles=waves.GEOPHONE, **described)
    )
    project.run()
    lags, amplitudes = project.correlation()
    assert (lags[amplitudes.argmax()], amplitudes.max() > 0.95) == (2, True)


def test_a_change_of_sensor_within_a_window_uses_each_epoch_for_its_time(project):
    project.configure(**WITH_RESPONSES)
    swap = waves.FIRST_DAY + 1000
    project.write(A, delayed(0, poles=waves.BROADBAND))
    project.write(B, np.r_[delayed(2, poles=waves.BROADBAND)[:20_000], -delayed(2, poles=waves.GEOPHONE)[20_000:]])
    never_closed, empty = waves.epoch(B), waves.epoch(B, poles=waves.GEOPHONE, start=swap - 9, end=swap - 9)
    new = waves.epoch(B, poles=waves.GEOPHONE, dip=90, start=swap)
    waves.write_inventory(project.folder / "stations.xml", waves.epoch(A), new, never_closed, empty)
    project.run()
    assert project.correlation()[1][320] > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("remove_response", ["true", "false"])
@pytest.mark.parametrize(
    ("letters", "azimuths"), [("12", (307, 37)), ("12", (347, 74)), ("12", (120, 30)), ("NE", (40, 130))]
)
def test_horizontals_are_rotated_to_north_and_east_before_one_bit(project, letters, azimuths, remove_response):
    north, east = (waves.heard(seed, poles=waves.BROADBAND) for seed in (1, 2))
    epochs = [waves.epoch("XX.A.00.BHN"), waves.epoch("XX.A.00.BHE", azimuth=90)]
    project.write("XX.A.00.BHN", north)
    project.write("XX.A.00.BHE", east)
    for letter, azimuth, gain in zip(letters, np.radians(azimuths), (1, 3), strict=True):
        project.write(f"XX.B.00.BH{letter}", gain * (north * np.cos(azimuth) + east * np.sin(azimuth)))
        epochs.append(waves.epoch(f"XX.B.00.BH{letter}", azimuth=np.degrees(azimuth), gain=gain * 1e9))
    waves.write_inventory(project.folder / "stations.xml", *epochs)
    band = CROSS + 'components = ["NN", "EE", "NE"]'
    project.configure(band, volcano=WITH_RESPONSES["volcano"], noise=f"remove_response = {remove_response}").run()
    at_zero = {
        pair: project.correlation(f"XX.A.00.BH{pair[0]}:XX.B.00.BH{pair[1]}")[1][300] for pair in ("NN", "EE", "NE")
    }
    assert at_zero == pytest.approx({"NN": 1, "EE": 1, "NE": 0}, abs=0.02)


def test_numbered_components_with_no_azimuth_say_so(project):
    for channel in ("XX.A.00.BHN", "XX.B.00.BH1", "XX.B.00.BH2"):
        project.write(channel, delayed(0))
    project.configure(CROSS + 'components = ["NN", "N1"]').run()
    assert project.statuses() == {"XX.A.00.BHN:XX.B.00.BHN": "no_orientation", "XX.A.00.BHN:XX.B.00.BH1": "ok"}


def test_gaps_and_flat_stretches_add_nothing_after_one_bit(project):
    """Two stations that share nothing but their outages."""
    for seed, channel in enumerate((A, B)):
        samples = waves.heard(seed) + 50_000
        for start in range(0, 72_000, 2000):
            project.write(channel, np.r_[samples[start : start + 1300], np.zeros(400)], offset_s=start / 20, reclen=512)
    project.configure(noise="whiten = false").run()
    assert np.abs(project.correlation()[1]).max() < 0.035
    assert float(project.rows()[0]["coverage"]) == pytest.approx(0.65 / 24, rel=0.01)


def test_a_whole_day_uses_every_window(project):
    project.configure(noise="window_s = 3600")
    for channel in (A, B):
        project.write(channel, delayed(0, rate=10, seconds=86_400), rate=10)
    project.run()
    (row,) = project.table("status", "--pairs", "--format", "csv")
    assert (row["windows_used"], row["coverage"]) == ("24", "1.0")


@pytest.mark.slow
@pytest.mark.parametrize("last_day", ["2023-12-31", "2024-12-31"])
def test_records_across_new_year_count_for_the_day_they_fall_in(project, last_day):
    start = obspy.UTCDateTime(last_day) + 86_400 - 1800
    for channel, delay in ((A, 0), (B, 2)):
        waves.write_sds(project.archive, waves.trace(channel, delayed(delay), start))
    day = (start + 1800).date
    project.configure(volcano=f"start = {day}\nend = {day}").run()
    assert [row["coverage"] for row in project.rows()] == ["0.020833"]
    assert peak_lag(*project.correlation()) == pytest.approx(2, abs=0.01)


@pytest.mark.slow
def test_the_same_samples_give_the_same_rows_in_any_format_and_order(tmp_path):
    def as_sac(trace, path):
        trace.write(str(path), format="SAC")

    def shuffled_with_repeats(trace, path):
        trace.write(path, format="MSEED", reclen=512)
        records = np.frombuffer(path.read_bytes(), np.uint8).reshape(-1, 512)
        path.write_bytes(np.random.default_rng(0).permutation(np.r_[records, records[5:30]]).tobytes())

    def integers_then_floats(trace, path):
        later = trace.slice(trace.stats.starttime + 995)
        later.data = later.data.astype(np.float64)
        with path.open("wb") as file:
            for part in (trace.slice(endtime=trace.stats.starttime + 1000), later):
                part.write(file, format="MSEED")

    def versions_two_and_three(trace, path):
        with path.open("wb") as file:
            for version, start in ((2, 0), (3, 30_000)):
                record = MS3Record(reclen=512, encoding=11)
                record.sourceid, record.formatversion = f"FDSN:XX_{trace.stats.station}_00_B_H_Z", version
                record.starttime, record.samprate = (trace.stats.starttime + start / 20).ns, 20
                file.writelines(record.generate(trace.data[start : 30_000 if version == 2 else None], "i"))

    found = []
    for write in (as_sac, shuffled_with_repeats, integers_then_floats, versions_two_and_three):
        project = Project(tmp_path / write.__name__)
        for number, channel in enumerate((A, B)):
            write(waves.trace(channel, delayed(number), waves.FIRST_DAY), project.archive / f"file {number}")
        assert project.configure(volcano=f"end = {waves.date(0)}").run().warnings == []
        found.append(project.rows())
    assert found[0][0]["status"] == "ok"
    assert all(rows == found[0] for rows in found)


def test_the_first_source_wins_and_the_second_fills_its_gaps(project):
    backup = project.folder / "backup"
    project.write(A, delayed(0))
    project.write(B, delayed(2)[:36_000])
    waves.write_sds(backup, waves.trace(B, np.r_[delayed(9)[:36_000], delayed(2)[36_000:]], waves.FIRST_DAY))
    project.configure(
        source='kind = "archive"\npath = "sds"\n[[volcano.source]]\nkind = "archive"\npath = "backup"'
    ).run()
    assert project.rows()[0]["coverage"] == "0.041667"
    assert project.correlation()[1][320] > 0.95
