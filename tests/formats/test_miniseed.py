import io

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codawatch.formats.miniseed import files as miniseed
from codawatch.formats.miniseed.uniform import as_uniform
from tests.support import waves

CHANNEL = "XX.A..BHZ"
SAMPLES = np.random.default_rng(0).integers(-3000, 3000, 9000)
MIDNIGHT = int(waves.FIRST_DAY.timestamp)


def encoded(start=waves.FIRST_DAY, dtype=np.int32, rate=20.0, **options):
    content = io.BytesIO()
    waves.trace(CHANNEL, SAMPLES, start, rate, dtype).write(content, format="MSEED", reclen=512, **options)
    return content.getvalue()


def plain(records):
    singles = [single for record in records for single in record.singles()]
    return [(single.start_ns, single.rate_hz, single.samples.tolist()) for single in singles]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("rate", [20.0, 40.000016])
@pytest.mark.parametrize(
    ("encoding", "dtype"),
    [("STEIM1", np.int32), ("STEIM2", np.int32), ("INT32", np.int32), ("INT16", np.int16), ("FLOAT64", np.float64)],
)
def test_the_quick_reader_gives_what_the_careful_one_does(encoding, dtype, rate, order):
    content = encoded(waves.FIRST_DAY - 100.012345, dtype, rate, encoding=encoding, byteorder=order)
    content = content[:2048] + content[2560:]
    assert as_uniform(content) is not None
    assert miniseed.scan(content) == miniseed.scan_each_record(content)
    for day in (MIDNIGHT - 86_400, MIDNIGHT):
        quick = plain(miniseed.read(content, CHANNEL, day)[0])
        assert quick == plain(miniseed.read_each_record(content, CHANNEL, day, 0)[0])
    whole = np.concatenate([record.samples for record in miniseed.read(content, CHANNEL)[0]])
    assert whole.tolist() == np.concatenate([trace.data for trace in obspy.read(io.BytesIO(content))]).tolist()


@pytest.mark.parametrize("place", [6, 21, 31, 200], ids=["quality", "year", "count", "frame"])
def test_a_damaged_record_costs_only_itself(place):
    content = bytearray(encoded())
    sound = plain(miniseed.read(bytes(content), CHANNEL)[0])
    content[3 * 512 + place - (place == 21)] ^= 0x55
    records, notes = miniseed.read(bytes(content), CHANNEL)
    assert plain(records) == sound[:3] + sound[4:]
    assert len(notes) == 1
    assert notes.show_damage


def test_a_record_cut_short_costs_only_itself_wherever_it_is():
    content = encoded()
    sound = plain(miniseed.read(content, CHANNEL)[0])
    records, notes = miniseed.read(content[:-100], CHANNEL)
    assert (plain(records), notes) == (sound[:-1], ["left out 1 x half-written last record"])
    assert plain(miniseed.read(content[:1300] + content[1536:], CHANNEL)[0]) == sound[:2] + sound[3:]


@given(st.lists(st.tuples(st.integers(0, 2047), st.integers(0, 255)), min_size=1, max_size=12))
def test_no_damage_reaches_records_that_it_did_not_touch(changes):
    content = bytearray(encoded())
    sound = plain(miniseed.read(bytes(content), CHANNEL)[0])
    for place, value in changes:
        if place % 512 != 54:  # a record's stated length, which cannot be checked
            content[place] = value
    miniseed.scan(bytes(content))
    assert plain(miniseed.read(bytes(content), CHANNEL)[0])[-len(sound) + 4 :] == sound[4:]


def test_samples_after_a_leap_second_are_not_placed_a_second_late():
    new_year = obspy.UTCDateTime(2017, 1, 1)
    before, after = encoded(new_year - 445), encoded(new_year + 4)
    records, notes = miniseed.read(before + after, CHANNEL, int(new_year.timestamp))
    assert plain(records) == plain(miniseed.read(after, CHANNEL)[0])
    assert notes == ["left out 1 x record across a leap second"]
    assert not notes.show_damage
