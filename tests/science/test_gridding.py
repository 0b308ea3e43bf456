"""Placing records on a grid, against a wave whose value is known at every time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codawatch.science.signal.gridding import Grid, place_on_grid
from codawatch.science.signal.records import Record, join_records

GRID = Grid(25.0, 600.0, 2)


def motion(time):
    return np.sin(2 * np.pi * 1.3 * time) + np.cos(2 * np.pi * 5.7 * time)


def recorded(times, stated_rate, size=400, stamp_error=0.0, level=0.0):
    """Samples taken at `times`, in records stamped to the microsecond."""
    errors = np.random.default_rng(0).uniform(-stamp_error, stamp_error, len(times))
    return [
        Record(round((times[i] + errors[i]) * 1e6) * 1000, stated_rate, motion(times[i : i + size]) + level)
        for i in range(0, len(times), size)
    ]


def gridded(records, grid=GRID):
    return place_on_grid(join_records(records, 0).runs, grid)


def worst_error(result, ignoring=slice(0)):
    error = np.abs(result.samples.ravel() - motion(np.arange(result.samples.size) / 25))
    error[ignoring] = 0
    return max(error[start + 100 : stop - 100].max() for start, stop in result.spans)


@pytest.mark.parametrize("rate", [20, 25, 40, 50, 62.5, 100, 40.000016, 250])
@pytest.mark.parametrize("offset", [0, 0.0037, -0.0195])
def test_any_rate_and_offset_lands_on_the_grid(rate, offset):
    result = gridded(recorded(offset + np.arange(round(1201 * rate)) / rate, rate))
    assert result.coverage == 1
    assert worst_error(result) < 3e-3  # 0.1 ms would give 4e-3


@pytest.mark.slow
@given(st.floats(-5e-5, 5e-5))
def test_stamps_are_followed_where_the_stated_rate_is_wrong(drift):
    assert worst_error(gridded(recorded(np.arange(120_100) / 100 * (1 + drift), 100.0))) < 6e-3


def test_a_wandering_clock_is_followed():
    even = np.arange(120_100) / 100
    assert worst_error(gridded(recorded(even + 0.01 * np.sin(even / 200), 100.0))) < 0.015  # 0.35 if it were not


def test_a_step_of_under_half_a_sample_is_followed():
    times = np.arange(120_100) / 100
    times[40_000:] += 0.004
    result = gridded(recorded(times, 100.0))
    assert result.coverage == 1
    assert worst_error(result, ignoring=slice(9950, 10_050)) < 3e-3


def test_jittering_stamps_are_averaged():
    """A line through 150 such stamps is 0.008 out at its ends (one sigma); following them would be 0.09 out."""
    assert worst_error(gridded(recorded(np.arange(120_100) / 100, 100.0, stamp_error=0.002))) < 3 * 0.008


def test_a_small_signal_survives_a_large_offset():
    assert worst_error(gridded(recorded(np.arange(120_000) / 100, 100.0, level=2e9))) < 3e-3


def test_gaps_flat_stretches_and_nan_are_left_out():
    records = recorded(np.arange(120_000) / 100, 100.0, size=1000)
    records[10].samples[:] = 7
    records[20].samples[:500] = np.nan
    del records[30]
    result = gridded(records)
    assert result.spans == [(0, 2500), (2750, 5000), (5125, 7500), (7750, 15_000), (15_000, 30_000)]
    assert result.flat_s == 15
    assert not result.samples.ravel()[2500:2750].any()
    assert worst_error(result) < 0.01


def test_a_window_does_not_change_when_later_data_arrives():
    records = recorded(0.003 + np.arange(120_000) / 100, 100.0, size=777)
    assert np.array_equal(gridded(records[:78]).samples[0], gridded(records).samples[0])
