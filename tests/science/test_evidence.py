"""MWCS, clock shifts and the network mean against known answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codawatch.science.instruments.clock import station_clocks
from codawatch.science.noise.comparison import Comparer
from codawatch.science.noise.mwcs import Mwcs
from codawatch.science.noise.network import LevelledMean
from validation.codas import LAGS_S, RATE_HZ, band_noise, coda

BANDS = [((0.3, 6.0), (5, 10)), ((0.3, 1.0), (10, 40)), ((1.0, 4.0), (5, 20)), ((4.0, 6.0), (5, 7))]
DAY_S = 86_400


def comparer(wave, band_hz, coda_s, sides="both"):
    return Comparer(wave(LAGS_S), RATE_HZ, band_hz, coda_s, 3, sides, has_two_clocks=True)


@pytest.mark.parametrize("sides", ["both", "positive", "negative"])
@pytest.mark.parametrize(("band_hz", "coda_s"), BANDS)
def test_mwcs_recovers_changes_with_their_sign(band_hz, coda_s, sides):
    wave = coda(np.random.default_rng(1), band_hz, 20)
    changes = np.array([-1.5, -0.3, 0, 0.02, 0.8])
    currents = np.array([wave(LAGS_S * (1 + change / 100)) for change in changes])
    measured, _ = Mwcs(wave(LAGS_S), RATE_HZ, band_hz, coda_s, 2, sides).measure(currents)
    assert measured == pytest.approx(changes, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(("band_hz", "coda_s"), BANDS)
def test_the_errors_of_mwcs_and_of_shifts_match_their_scatter_and_the_methods_agree(band_hz, coda_s):
    random = np.random.default_rng(2)
    comparisons = []
    for _ in range(6):
        wave = coda(random, band_hz, coda_s[1])
        noise = 0.35 * np.exp(-np.mean(coda_s) / coda_s[1]) * band_noise(random, band_hz, 60)
        comparisons.append(comparer(wave, band_hz, coda_s).compare(wave(LAGS_S * 0.998) + noise))
    mwcs_covered = [np.abs(comparison.mwcs_percent + 0.2) < comparison.mwcs_error_percent for comparison in comparisons]
    shift_covered = [np.abs(comparison.shift_s) < comparison.shift_error_s for comparison in comparisons]
    assert np.mean(mwcs_covered) == pytest.approx(0.68, abs=0.14)
    assert np.mean(shift_covered) == pytest.approx(0.68, abs=0.14)
    assert np.mean([comparison.disagrees for comparison in comparisons]) < 0.02
    assert not np.any([comparison.is_realigned for comparison in comparisons])


@pytest.mark.slow
@given(st.sampled_from(BANDS[:3]), st.floats(-18, 18), st.floats(-1, 1), st.integers(0, 99))
def test_a_clock_error_is_measured_and_kept_apart_from_dvv(band, shift_s, percent, seed):
    wave = coda(np.random.default_rng(seed), band[0], 30)
    comparison = comparer(wave, *band).compare(wave((LAGS_S - shift_s) * (1 + percent / 100))[None])
    assert comparison.shift_s[0] == pytest.approx(shift_s, abs=1e-3)
    tolerance = 0.002 if comparison.is_realigned[0] else 0.06
    assert comparison.stretching.dvv_percent[0] == pytest.approx(percent, abs=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize(("band_hz", "coda_s"), BANDS)
def test_noise_alone_is_hardly_ever_taken_for_a_clock_error(band_hz, coda_s):
    random = np.random.default_rng(3)
    comparison = comparer(coda(random, band_hz, 20), band_hz, coda_s).compare(band_noise(random, band_hz, 200))
    assert np.mean(comparison.is_realigned & (comparison.stretching.cc > 0.8)) <= 0.01


def test_one_pair_that_is_a_cycle_off_moves_no_clock():
    truth = {"A": 0, "B": 0.2, "C": 0, "D": 0, "E": 0}
    shifts = {(a, b): (truth[b] - truth[a], 0.003) for a in truth for b in truth if a < b}
    shifts["C", "D"] = 0.5, 0.003
    assert {name: clock for name, (clock, _) in station_clocks(shifts).items()} == pytest.approx(truth, abs=0.005)


def means(values):
    """`values` has a row for each day and a column for each pair."""
    mean = LevelledMean()
    rows = ({str(n): (value, 0.01) for n, value in enumerate(row) if np.isfinite(value)} for row in values)
    return np.array([mean.add(row, DAY_S).dvv_percent for row in rows])


@given(st.integers(0, 999))
def test_the_network_mean_is_the_plain_mean_while_all_pairs_are_there(seed):
    values = np.random.default_rng(seed).normal(0, 1, (50, 4))
    assert means(values) == pytest.approx(values.mean(axis=1), abs=1e-9)


@pytest.mark.slow
@given(st.integers(0, 999))
def test_the_network_mean_does_not_jump_when_pairs_leave_return_or_join(seed):
    random = np.random.default_rng(seed)
    common = -0.01 * np.arange(120.0)
    values = common[:, None] + random.uniform(-1, 1, 6) + random.normal(0, 0.005, (120, 6))
    values[30:60, :2] = np.nan  # two pairs leave for a month
    values[:80, 5] = np.nan  # one joins late
    values[60:, 0] += 0.7  # one comes back at another level
    values[20:, 3][random.random(100) < 0.3] = np.nan
    assert np.abs(np.diff(means(values) - common)).max() < 0.025
