"""The weighted estimator, on simulated codas that are evaluated in closed form at the stretched lags."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codawatch.science.coda.comparison import WeightedComparer
from codawatch.science.coda.evidence import chance_cc
from codawatch.science.coda.lags import Lags
from codawatch.science.coda.weights import Parts, fit_weights
from codawatch.science.coda.window import direct_waves_seen_s
from validation.codas import LAGS_S, RATE_HZ, band_noise, coda

BAND_HZ = (1.0, 4.0)
LAGS = Lags(RATE_HZ, BAND_HZ, "both")


def comparer_of(days, coda_s=(5, 25), *, may_end=False):
    parts = Parts(days, np.ones(len(days)))
    weights = fit_weights(parts, LAGS, coda_s, 1, may_end=may_end)
    return WeightedComparer(parts.mean, weights, LAGS, 3, has_two_channels=False, has_two_clocks=False), weights


def noisy(random, wave, noise, rows, percent=0.0):
    return wave(LAGS_S * (1 + percent / 100)) + noise * band_noise(random, BAND_HZ, rows)


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), percent=st.floats(-2.5, 2.5))
def test_any_change_comes_back_within_a_hundredth_of_itself(seed, percent):
    random = np.random.default_rng(seed)
    wave = coda(random, BAND_HZ, 15)
    comparer, _ = comparer_of(noisy(random, wave, 1e-4, 4))
    compared = comparer.compare(noisy(random, wave, 0, 1, percent))
    assert compared.stretching.dvv_percent[0] == pytest.approx(percent, rel=0.01, abs=1e-3)
    assert compared.mwcs_percent[0] == pytest.approx(percent, rel=0.01, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.1, 0.7])
def test_one_sigma_of_both_methods_covers_two_thirds(noise):
    covered = []
    for seed in range(25):
        random = np.random.default_rng(seed)
        wave = coda(random, BAND_HZ, 12)
        comparer, _ = comparer_of(noisy(random, wave, noise, 8))
        compared = comparer.compare(noisy(random, wave, noise, 20, 0.3))
        by_stretching = abs(compared.stretching.dvv_percent - 0.3) <= compared.stretching.error_percent
        covered.append([by_stretching, abs(compared.mwcs_percent - 0.3) <= compared.mwcs_error_percent])
    assert np.mean(covered, axis=(0, 2)) == pytest.approx([0.68, 0.68], abs=0.08)


@pytest.mark.slow
def test_noise_alone_seldom_beats_chance():
    passed = []
    for seed in range(10):
        random = np.random.default_rng(seed)
        comparer, _ = comparer_of(band_noise(random, BAND_HZ, 8))
        compared = comparer.compare(band_noise(random, BAND_HZ, 50))
        limits = list(map(chance_cc, compared.independent_values, compared.independent_trials))
        passed += list(compared.stretching.cc > limits)
    assert np.mean(passed) < 0.02


def test_a_coda_ends_where_it_is_lost_in_the_noise_and_one_too_long_costs_little():
    random = np.random.default_rng(0)
    wave = coda(random, BAND_HZ, 6)
    days = noisy(random, wave, 0.1, 8)
    _, weights = comparer_of(days, (5, 58), may_end=True)
    lost_s = 6 * np.log(np.sqrt(8) / 0.1)  # where its amplitude is that of the reference's noise
    assert lost_s < weights.coda_s[1] < 2 * lost_s
    currents = noisy(random, wave, 0.1, 60)
    snug, long = (comparer_of(days, (5, end_s))[0].compare(currents).stretching.dvv_percent for end_s in (22, 58))
    assert long.std() < 1.5 * snug.std()


def test_noise_that_the_days_share_is_not_taken_for_a_coda():
    random = np.random.default_rng(1)
    wave = coda(random, BAND_HZ, 6)
    shared = 0.05 * band_noise(random, BAND_HZ, 1)
    comparer, _ = comparer_of(noisy(random, wave, 0.005, 8) + shared, (5, 58), may_end=True)
    compared = comparer.compare(noisy(random, wave, 0.005, 1, -0.5) + shared)
    assert compared.stretching.dvv_percent[0] == pytest.approx(-0.5, abs=0.1)


def test_a_spectral_line_does_not_hold_dvv_at_zero():
    random = np.random.default_rng(2)
    wave = coda(random, BAND_HZ, 12)
    line = 0.5 * np.cos(2 * np.pi * 2.37 * LAGS_S)
    comparer, weights = comparer_of(noisy(random, wave, 0.05, 8) + line, (5, 40))
    assert weights.lines_hz == pytest.approx([2.37], abs=0.003)
    compared = comparer.compare(noisy(random, wave, 0.05, 1, -0.3) + line)
    assert compared.stretching.dvv_percent[0] == pytest.approx(-0.3, abs=0.03)


def test_a_change_that_is_no_stretch_is_flagged_and_a_stretch_is_not():
    random = np.random.default_rng(3)
    wave = coda(random, BAND_HZ, 12)

    def lopsided(lags_s):
        return wave(lags_s) * np.where(lags_s > 0, 1, 0.3)

    comparer, _ = comparer_of(noisy(random, lopsided, 0.02, 8))
    assert not comparer.compare(noisy(random, lopsided, 0.02, 10, 0.2)).disagrees.any()
    assert comparer.compare(lopsided(LAGS_S + 0.02)[None]).disagrees.all()


@pytest.mark.parametrize("arrival_s", [-12, 20])
def test_the_envelope_shows_where_the_direct_waves_end(arrival_s):
    random = np.random.default_rng(4)
    direct = 8 * np.exp(-((LAGS_S - arrival_s) ** 2)) * np.cos(2 * np.pi * 2 * LAGS_S)
    noise = band_noise(random, BAND_HZ, 1)[0]
    assert abs(arrival_s) + 0.5 < direct_waves_seen_s(direct + noise, LAGS) < abs(arrival_s) + 2
    assert direct_waves_seen_s(noise, LAGS) == 0
