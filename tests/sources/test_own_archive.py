import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pymseed
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codawatch.errors import OutageError
from codawatch.formats.miniseed.raw_records import parse_records
from codawatch.sources.own_archive import OwnArchive
from tests.support import records, waves

CHANNEL = "XX.A..BHZ"
MIDNIGHT = waves.FIRST_DAY
SAMPLES = np.random.default_rng(0).integers(-5000, 5000, 6000)


def stretch(first=0, last=6000, reclen=512, rate=20.0, offset_s=-100.0, dtype=np.int32):
    start = MIDNIGHT + offset_s + first / rate
    return records.packed(waves.trace(CHANNEL, SAMPLES[first:last], start, rate, dtype), reclen=reclen)


def add(archive, sent):
    return archive.add(parse_records(b"".join(record.content for record in sent)).records)


@pytest.mark.slow
@given(
    st.lists(st.tuples(st.integers(0, 5999), st.integers(1, 3000), st.sampled_from([256, 512, 4096])), max_size=6),
    st.sampled_from([20.0, 40.0, 62.5]),
    st.sampled_from([-50.0, -49.993]),
    st.booleans(),
)
def test_each_sample_is_held_once_however_it_is_packed_and_repeated(tmp_path_factory, parts, rate, offset_s, is_new):
    root = tmp_path_factory.mktemp("own")
    archive, added = OwnArchive(root), 0
    for first, length, reclen in [*parts, (0, 6000, 1024)]:
        added += add(OwnArchive(root) if is_new else archive, stretch(first, first + length, reclen, rate, offset_s))
    assert added == 6000
    assert records.holds_each_once(root, stretch(rate=rate, offset_s=offset_s))
    for path in records.waveform_files(root):
        times = [time for record in records.split(path.read_bytes()) for time in record[1:3]]
        assert {waves.sds_path(root, CHANNEL, MIDNIGHT.__class__(time)) for time in times} == {path}


def test_a_copy_in_another_encoding_is_a_repeat_but_other_samples_are_kept(tmp_path):
    archive = OwnArchive(tmp_path)
    add(archive, stretch())
    assert add(archive, stretch(dtype=np.float64)) == 0
    other = records.packed(waves.trace(CHANNEL, SAMPLES[:100] + 1, MIDNIGHT + 10))
    assert [add(archive, other), add(archive, other)] == [100, 0]


def test_version_3_records_are_cut_and_stored_as_version_2(tmp_path):
    packer = pymseed.MS3Record()
    packer.sourceid, packer.samprate, packer.starttime = "FDSN:XX_A__B_H_Z", 20, (MIDNIGHT - 100).ns
    packer.encoding, packer.reclen = pymseed.DataEncoding.STEIM2, 700
    content = b"".join(packer.generate(SAMPLES.astype(np.int32), "i"))
    assert OwnArchive(tmp_path).add(parse_records(content).records) == 6000
    found = [
        [(record.formatversion, record.samplecnt) for record in pymseed.MS3Record.from_file(str(path))]
        for path in records.waveform_files(tmp_path)
    ]
    assert [sum(count for _, count in day) for day in found] == [2000, 4000]
    assert {version for day in found for version, _ in day} == {2}
    assert add(OwnArchive(tmp_path), stretch()) == 0


@pytest.mark.parametrize("torn_bytes", [1, 47, 300, 511])
def test_a_write_that_a_crash_tore_is_mended(tmp_path, torn_bytes):
    add(OwnArchive(tmp_path), stretch(0, 4000))
    path = records.waveform_files(tmp_path)[-1]
    os.truncate(path, path.stat().st_size - torn_bytes)
    add(OwnArchive(tmp_path), stretch())
    assert records.holds_each_once(tmp_path, stretch())


def test_a_full_disk_is_reported_and_leaves_whole_records(tmp_path, monkeypatch):
    archive = OwnArchive(tmp_path)
    add(archive, stretch(0, 3000))

    def no_space(_descriptor):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OutageError, match=r"XX\.A\.\.BHZ.*No space"):
        patch.setattr(os, "fsync", no_space)
        add(archive, stretch())
    with pytest.raises(OutageError, match="min_free_mb"):
        add(OwnArchive(tmp_path, min_free_mb=10**12), stretch())
    assert records.holds_each_once(tmp_path, stretch(0, 3000))
    assert add(archive, stretch()) == 3000


def test_writers_may_share_a_channel(tmp_path):
    def write(reclen):
        archive = OwnArchive(tmp_path)
        return sum(add(archive, [record]) for record in stretch(reclen=reclen))

    with ThreadPoolExecutor() as pool:
        assert sum(pool.map(write, [256, 512, 1024])) == 6000
    assert records.holds_each_once(tmp_path, stretch())
