"""Reversals, clock errors and digitiser noise against known answers, in simulated codas."""

import itertools

import numpy as np
import pytest

from codawatch.science.instruments.clock import ShiftMeter
from codawatch.science.instruments.digitiser_noise import is_white
from codawatch.science.instruments.faults import FaultFinder, mended
from codawatch.science.instruments.polarities import Blame, reversed_channels
from codawatch.science.noise.comparison import Comparer
from validation.codas import LAGS_S, RATE_HZ, band_noise, coda

WIDE_HZ = (0.3, 6.0)
NARROW_HZ = (0.5, 1.0)
CODA_S = (6, 40)


def finder_of(reference, band_hz=WIDE_HZ, has_two_clocks=True):
    return FaultFinder(reference, RATE_HZ, band_hz, CODA_S, 3, has_two_clocks=has_two_clocks)


@pytest.mark.slow
@pytest.mark.parametrize(("band_hz", "noise_level", "least_s"), [(WIDE_HZ, 1.4, 0.1), (NARROW_HZ, 0.5, 0.3)])
def test_faults_are_named_at_a_low_cc_and_leave_dvv_within_its_error(band_hz, noise_level, least_s):
    random = np.random.default_rng(1)
    wave = coda(random, band_hz, 30)
    signs, shifts_s = np.array(list(itertools.product([1, -1], [0, least_s, -1.6, 2.3, -10, 18]))).T
    currents = np.array(
        [sign * wave((LAGS_S - shift_s) * 0.996) for sign, shift_s in zip(signs, shifts_s, strict=True)]
    )
    currents += noise_level * band_noise(random, band_hz, len(currents))
    found = Comparer(wave(LAGS_S), RATE_HZ, band_hz, CODA_S, 3, "both", has_two_clocks=True).compare(currents)
    assert np.median(found.stretching.cc) < (0.4 if band_hz == WIDE_HZ else 0.75)
    assert found.is_reversed.tolist() == (signs < 0).tolist()
    assert found.is_realigned.tolist() == (shifts_s != 0).tolist()
    assert (np.abs(found.shift_s - shifts_s) < 4 * found.shift_error_s).all()
    assert (np.abs(found.stretching.dvv_percent + 0.4) < 4 * found.stretching.error_percent).all()


@pytest.mark.slow
@pytest.mark.parametrize("band_hz", [WIDE_HZ, NARROW_HZ])
def test_neither_noise_nor_a_large_velocity_change_is_a_fault(band_hz):
    random = np.random.default_rng(2)
    wave = coda(random, band_hz, 20)
    changed = np.array([wave(LAGS_S * (1 + change)) for change in np.linspace(-0.028, 0.028, 15)])
    currents = np.concatenate([band_noise(random, band_hz, 100), changed + 0.6 * band_noise(random, band_hz, 15)])
    faults = finder_of(wave(LAGS_S), band_hz).find(currents)
    assert not faults.is_shifted.any()
    assert not faults.is_reversed.any()


def test_direct_waves_that_move_with_their_source_are_no_clock_error():
    random = np.random.default_rng(3)
    scattered = coda(random, WIDE_HZ, 30)(LAGS_S)
    direct = coda(random, WIDE_HZ, 1)
    current = scattered + 30 * direct(LAGS_S - 0.4) + 2 * band_noise(random, WIDE_HZ, 1)
    assert not finder_of(scattered + 30 * direct(LAGS_S)).find(current).is_shifted[0]


def test_one_sensor_can_be_reversed_but_not_shifted():
    wave = coda(np.random.default_rng(4), WIDE_HZ, 20)
    faults = finder_of(wave(LAGS_S), has_two_clocks=False).find(np.array([-wave(LAGS_S), wave(LAGS_S - 3)]))
    assert faults.is_reversed.tolist() == [True, False]
    assert not faults.is_shifted.any()


def test_a_row_is_judged_against_its_own_reference():
    random = np.random.default_rng(5)
    clean = coda(random, WIDE_HZ, 20)(LAGS_S)
    current = -clean + 1.5 * band_noise(random, WIDE_HZ, 1)
    finder = finder_of(2 * clean + current[0])
    assert not finder.find(current).is_reversed[0]
    assert finder.find(current, clean[None]).is_reversed[0]
    assert not finder.find(current, 0 * clean[None]).is_reversed[0]


def test_mending_leaves_sound_and_empty_rows_as_they_are():
    wave = coda(np.random.default_rng(6), WIDE_HZ, 20)
    currents = np.array([wave(LAGS_S * 1.001), 0 * LAGS_S, np.nan * LAGS_S, -wave(LAGS_S - 1.234)])
    rows = mended(currents, finder_of(wave(LAGS_S)).find(currents), RATE_HZ)
    np.testing.assert_array_equal(rows[:3], currents[:3])
    assert rows[3, 500:-500] == pytest.approx(wave(LAGS_S)[500:-500], abs=0.02)


def test_a_small_shift_is_refined_with_an_error_that_allows_for_a_noisy_reference():
    random = np.random.default_rng(7)
    wave = coda(random, (0.5, 3.0), 30)
    references = wave(LAGS_S) + 0.4 * band_noise(random, WIDE_HZ, 150)
    currents = wave((LAGS_S - 0.02) * 0.999) + 0.8 * band_noise(random, WIDE_HZ, 150)
    shifts = ShiftMeter(references[0], RATE_HZ, CODA_S, 3).refine(currents, np.full(150, -0.1), references)
    assert shifts.shift_s.mean() == pytest.approx(0.02, abs=0.002)
    assert 0.6 < np.mean(np.abs(shifts.shift_s - 0.02) < shifts.error_s) < 0.88


def pairs_with(channels, turned):
    return {pair: (pair[0] in turned) != (pair[1] in turned) for pair in itertools.combinations(channels, 2)}


@pytest.mark.parametrize(
    ("pairs", "blames"),
    [
        (pairs_with("ABCDE", "BD"), [Blame(("B", "D"))]),
        (pairs_with("ABCD", "AB"), [Blame(("A", "B"), ("C", "D"))]),
        (pairs_with("ABCDE", "C") | {("A", "C"): False, ("B", "C"): False}, [Blame(("C",))]),
        (pairs_with("ABCDE", "") | {("A", "B"): True}, []),
        (pairs_with("ABC", "") | {("A", "B"): True}, [Blame(("A",), ("B",))]),
        (pairs_with("AB", "A") | pairs_with("ANE", "A"), [Blame(("A",))]),
        (pairs_with("ABC", "B") | pairs_with("XYZ", "Z"), [Blame(("B",)), Blame(("Z",))]),
    ],
    ids=["two cancel", "half", "weak pairs", "one odd pair", "odd pair of three", "components", "apart"],
)
def test_the_fewest_channels_are_blamed(pairs, blames):
    assert reversed_channels(pairs) == blames


def test_rounded_noise_is_white_unless_it_carries_a_microseism():
    random = np.random.default_rng(8)
    noises = np.rint(random.normal(0, 0.7, (50, 8192)))
    swell = np.convolve(random.normal(size=8192), np.sin(np.arange(300) * 0.05), "same")
    assert all(map(is_white, noises))
    assert not any(map(is_white, noises + swell / swell.std()))
