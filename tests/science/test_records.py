"""Joining records into runs, whatever their order and overlaps."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from codawatch.science.signal.records import Record, join_records

SECOND = 10**9


def record(start, stop, priority=0, shift=0, dtype=np.int32):
    """At 1 Hz; each sample's value is its time."""
    return Record(start * SECOND, 1.0, np.arange(start, stop, dtype=dtype) + shift, priority)


def by_time(records):
    runs = join_records(records, 0).runs
    samples = [
        (round(run.stamp_s[0]) + index, value) for run in runs for index, value in enumerate(run.samples.tolist())
    ]
    assert len(dict(samples)) == len(samples)
    return dict(samples)


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 20), st.integers(0, 1), st.integers(0, 1)), max_size=8))
def test_each_sample_follows_the_rule_whatever_the_order(pieces):
    records = [record(start, start + length, priority, 1000 * shift) for start, length, priority, shift in pieces]
    expected = {}
    for time in range(80):
        offers = [(priority, shift) for start, length, priority, shift in pieces if start <= time < start + length]
        best = {shift for priority, shift in offers if priority == max(offers)[0]}
        if len(best) == 1:
            expected[time] = time + 1000 * best.pop()
    assert by_time(records) == expected
    assert by_time(records[::-1]) == expected


def test_integer_and_float_records_merge_across_an_overlap():
    joined = join_records([record(0, 20), record(15, 40, dtype=np.float64)], 0)
    assert joined.conflicts == 0
    assert [run.samples.tolist() for run in joined.runs] == [list(range(40))]


def test_a_change_of_rate_starts_a_new_run():
    faster = Record(10 * SECOND, 2.0, np.arange(10))
    assert [run.rate_hz for run in join_records([record(0, 10), faster], 0).runs] == [1.0, 2.0]


def test_a_stuck_clock_gives_no_data():
    joined = join_records([record(0, 10, shift=number) for number in range(3000)], 0)
    assert joined.runs == []
    assert joined.conflicts > 0
