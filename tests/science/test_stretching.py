"""Stretching and its error, against codas whose change is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codawatch.science.noise import Stretcher
from codawatch.science.noise.balancing import balance_autocorrelations
from codawatch.science.signal.filters import band_gain
from validation.codas import LAGS_S, RATE_HZ, band_noise, coda, one_sigma_coverage

WAVE = coda(np.random.default_rng(5), (0.5, 5), decay_s=15)
STRETCHER = Stretcher(WAVE(LAGS_S), RATE_HZ, (5, 30))


@pytest.mark.slow
@given(st.floats(-2.9, 2.9), st.floats(1e-9, 1e9))
def test_a_known_change_comes_back_with_no_grid_step_at_any_amplitude(percent, scale):
    result = STRETCHER.measure(scale * WAVE(LAGS_S * (1 + percent / 100)))
    assert result.dvv_percent[0] == pytest.approx(percent, abs=1e-4)
    assert result.cc[0] > 0.99999
    assert not result.at_edge[0]


def test_a_later_echo_is_a_drop():
    def echo(delay):
        return np.exp(-(((np.abs(LAGS_S) - delay) / 0.2) ** 2))

    result = Stretcher(echo(4.0), RATE_HZ, (3, 5)).measure(echo(4.02))
    assert result.dvv_percent[0] == pytest.approx(-0.5, abs=0.005)


def test_error_agrees_with_the_closed_form_where_that_holds():
    random = np.random.default_rng(3)
    wave = coda(random, (1, 2), decay_s=1e9)
    result = Stretcher(wave(LAGS_S), RATE_HZ, (10, 40)).measure(wave(LAGS_S) + 0.4 * band_noise(random, (1, 2), 300))
    cc = result.cc.mean()
    mean_square_frequency = 4 * np.pi**2 * (1 + 2 + 4) / 3
    flat_band = np.sqrt(1 - cc**2) / cc * np.sqrt(3 / (2 * 2 * 1 * mean_square_frequency * (40**3 - 10**3)))
    assert result.error_percent.mean() == pytest.approx(100 * flat_band, rel=0.15)
    assert result.error_percent.mean() == pytest.approx(result.dvv_percent.std(), rel=0.12)


@pytest.mark.slow
def test_error_allows_for_a_noisy_reference():
    assert 0.6 <= one_sigma_coverage("two-sided", (0.5, 4), (5, 20), reference_noise_level=0.2, seed=9) <= 0.76


def test_a_change_beyond_the_range_is_flagged_and_has_no_error():
    result = Stretcher(WAVE(LAGS_S), RATE_HZ, (5, 10), max_dvv_percent=0.5).measure(WAVE(LAGS_S * 0.993))
    assert result.at_edge[0]
    assert result.dvv_percent[0] == -0.5
    assert np.isnan(result.error_percent[0])


def test_a_narrow_band_late_in_the_coda_has_a_rival_peak():
    hum = coda(np.random.default_rng(1), (4.9, 5.1), decay_s=50)
    assert Stretcher(hum(LAGS_S), RATE_HZ, (19, 21)).measure(hum(LAGS_S)).has_rival[0]
    assert not STRETCHER.measure(WAVE(LAGS_S)).has_rival[0]


def test_each_side_can_be_measured_alone():
    current = WAVE(LAGS_S * np.where(LAGS_S > 0, 1.002, 0.997))
    for sides, expected in (("positive", 0.2), ("negative", -0.3)):
        result = Stretcher(WAVE(LAGS_S), RATE_HZ, (5, 30), sides=sides).measure(current)
        assert result.dvv_percent[0] == pytest.approx(expected, abs=1e-4)


def test_an_empty_correlation_gives_nan_and_costs_only_itself():
    result = STRETCHER.measure(np.array([np.zeros(len(LAGS_S)), WAVE(LAGS_S), np.full(len(LAGS_S), np.nan)]))
    assert np.isnan(result.dvv_percent).tolist() == np.isnan(result.cc).tolist() == [True, False, True]


def test_mismatched_lag_axes_are_refused():
    with pytest.raises(ValueError, match="3001 lags"):
        STRETCHER.measure(np.ones(2001))
    with pytest.raises(ValueError, match="within the lags"):
        Stretcher(WAVE(LAGS_S), RATE_HZ, (5, 60))


def test_balancing_removes_the_pull_of_a_steep_noise_spectrum():
    """The source's spectrum stays as it is while the medium changes, as in nature."""
    frequencies = np.fft.rfftfreq(len(LAGS_S), 1 / RATE_HZ)
    random = np.random.default_rng(2)
    delays = random.uniform(3, 25, 80)
    sizes = 0.004 * random.standard_normal(80)

    def autocorrelation(percent):
        medium = 1 + np.cos(2 * np.pi * np.outer(frequencies, delays / (1 + percent / 100))) @ sizes
        source = np.exp(-4 * frequencies) + 1e-4
        return np.fft.fftshift(np.fft.irfft(source * medium * band_gain(frequencies, (0.3, 6), 25) ** 4, len(LAGS_S)))

    plain = np.array([autocorrelation(0), autocorrelation(-0.5)])
    balanced = balance_autocorrelations(plain, RATE_HZ, (0.3, 6), (5, 10))

    def dvv_percent(reference, current):
        return Stretcher(reference, RATE_HZ, (5, 10)).measure(current).dvv_percent[0]

    assert dvv_percent(*plain) > -0.25
    assert dvv_percent(*balanced) == pytest.approx(-0.5, abs=0.025)
