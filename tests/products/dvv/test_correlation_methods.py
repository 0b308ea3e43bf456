"""Phase and geometrically normalised correlation, against their definitions."""

import numpy as np
import pytest
from scipy import signal

from codawatch.science.noise import conditioning
from codawatch.science.noise.correlation import correlate
from codawatch.science.noise.phase_correlation import phase_parts
from codawatch.science.signal.gridding import Grid
from tests.support import waves
from tests.support.project import AUTO, CROSS, FIRST_AS_REFERENCE, A, B, likeness, peak_lag

LAGS = 60


def two_records(count=6000):
    noise = signal.sosfiltfilt(
        signal.butter(4, (0.1, 0.4), "bandpass", output="sos"), np.random.default_rng(3).standard_normal((2, count + 9))
    )
    return noise[0, 9:], noise[0, :-9] + noise[1, 9:]


def meeting(first, second):
    return [
        (first[max(-lag, 0) : len(first) - max(lag, 0)], second[max(lag, 0) : len(first) + min(lag, 0)])
        for lag in range(-LAGS, LAGS + 1)
    ]


def by_definition(first, second, power):
    phasors = [np.exp(1j * np.angle(signal.hilbert(record))) for record in (first, second)]
    return (
        np.array([(abs(a + b) ** power - abs(a - b) ** power).sum() for a, b in meeting(*phasors)])
        / 2**power
        / len(first)
    )


@pytest.mark.parametrize(("power", "tolerance"), [(1, 3e-4), (2, 1e-12)])
def test_phase_correlation_matches_its_definition(power, tolerance):
    first, second = two_records()
    parts = (list(phase_parts(record * 1e-9, np.ones(6000, bool), power, 6000)) for record in (first, second))
    ours = sum(np.array([a @ b for a, b in meeting(*two)]) for two in zip(*parts, strict=True)) / 6000
    assert ours == pytest.approx(by_definition(first, second, power), abs=tolerance)
    assert ours.argmax() == LAGS + 9


@pytest.mark.slow
@pytest.mark.parametrize("power", [1, 2])
def test_the_stored_phase_correlation_is_the_definition_within_the_band(project, power):
    project.configure(CROSS + f"method = 'pcc{power}'", noise="window_s = 600")
    records = [waves.heard(1, waves.echoes(seed, 3), rate=10, seconds=600) for seed in (1, 2)]
    for channel, record in zip((A, B), records, strict=True):
        project.write(channel, record, rate=10)
    project.run()
    frequencies = np.fft.rfftfreq(6000, 0.1)
    gain = abs(signal.freqs(*signal.butter(4, (0.5, 4), "bandpass", analog=True), frequencies)[1]) ** 2
    direct = by_definition(*(np.fft.irfft(np.fft.rfft(record) * gain) for record in records), power)
    in_band = np.fft.irfft(np.fft.rfft(direct, 6000) * gain**2)[20:101]
    assert likeness(project.correlation()[1][260:341], in_band) > 0.995


@pytest.mark.parametrize("has_gap", [False, True])
def test_geometric_normalisation_is_by_the_samples_that_meet(has_gap):
    passband = conditioning.Passband(Grid(2.0, 300, 1), (0.02, 0.8), LAGS)
    records = [
        record * np.linspace(0.1, 3, 600) ** sign for record, sign in zip(two_records(600), (2, -1), strict=True)
    ]
    lives = np.ones((2, 1, 600), bool)
    lives[1, 0, 450:560] = not has_gap
    spectra, samples = [], []
    for record, live in zip(records, lives, strict=True):
        shaped = conditioning.shape_spectra(
            conditioning.band_spectra(record * live, passband), live, passband, whiten=False
        )
        spectra.append(conditioning.with_power(shaped, live, passband))
        filtered = np.fft.irfft(np.fft.rfft(record * live[0], passband.fft_size) * passband.gain, passband.fft_size)
        samples.append(np.where(live[0], filtered[:600], np.nan))
    met = [(a[both], b[both]) for a, b in meeting(*samples) if (both := np.isfinite(a * b)).any()]
    expected = [a @ b / np.sqrt((a @ a) * (b @ b)) for a, b in met]
    assert correlate(*spectra, passband, 0.5).samples == pytest.approx(expected, abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pcc1", "pcc2"])
def test_a_large_earthquake_barely_moves_a_phase_correlation(project, method):
    project.configure(
        CROSS + f"method = '{method}'", CROSS.replace("cross", "plain"), noise="normalization = 'none'\nwhiten = false"
    )
    quake = np.zeros(72_000)
    quake[30_000:30_600] = 1000 * waves.heard(9)[:600] * np.hanning(600)
    for day in (0, 1):
        project.write(A, (waves.heard(1) + day * quake) / 30, day)
        project.write(B, (waves.heard(1, ([2.0], [1.0])) + day * np.roll(quake, -100)) / 30, day)
    project.run()
    changes = {
        band: likeness(*(project.correlation(f"{A}:{B}", "--band", band, day=day)[1] for day in (0, 1)))
        for band in ("cross", "plain")
    }
    assert changes["cross"] > 0.999 and changes["plain"] < 0.8
    assert peak_lag(*project.correlation(f"{A}:{B}", "--band", "cross", day=1)) == pytest.approx(2, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ccgn", "pcc1", "pcc2"])
def test_each_method_measures_dvv_in_any_band(project, method):
    project.configure(*(f"{band}{FIRST_AS_REFERENCE}method = '{method}'" for band in (CROSS, AUTO)))
    project.record_day(0, seconds=14_400)
    project.record_day(1, dvv_percent=-0.4, seconds=14_400)
    project.run()
    for pair in (f"{A}:{B}", f"{A}:{A}"):
        project.assert_dvv([None, -0.4], "--pair", pair, largest_error=0.02)
