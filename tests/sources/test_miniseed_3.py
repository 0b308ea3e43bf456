"""The service's own archive stays readable by ObsPy, whichever version of miniSEED arrives."""

import numpy as np
import obspy
import pymseed
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.io.mseed.util import get_record_information

from codawatch.formats.miniseed.raw_records import parse_records
from codawatch.sources.own_archive import OwnArchive
from tests.support import records, waves
from tests.support.fdsn_server import FdsnServer
from tests.support.project import A

pytestmark = pytest.mark.filterwarnings("error::obspy.io.mseed.InternalMSEEDWarning")
START = waves.FIRST_DAY + 600
SAMPLES = np.random.default_rng(0).integers(-5000, 5000, 6000)


def trace(first=0, last=6000, start=START, channel=A):
    return waves.trace(channel, SAMPLES[first:last], start + first / 20)


def joined(sent):
    return b"".join(record.content for record in sent)


def add(root, sent):
    return OwnArchive(root).add(parse_records(joined(sent)).records)


def read_by_obspy(root):
    (path,) = records.waveform_files(root)
    return obspy.read(path)


@pytest.mark.slow
@given(
    st.lists(
        st.tuples(st.integers(0, 5999), st.integers(1, 3000), st.sampled_from([256, 512, 4096]), st.booleans()),
        max_size=5,
    )
)
def test_any_mixture_of_versions_and_lengths_is_held_once(tmp_path_factory, parts):
    root = tmp_path_factory.mktemp("own")
    start = waves.FIRST_DAY - 50.013
    for first, length, reclen, is_version_3 in [*parts, (0, 6000, 700, True)]:
        pack = records.packed_as_version_3 if is_version_3 else records.packed
        add(root, pack(trace(first, first + length, start), reclen=reclen))
    assert records.holds_each_once(root, records.packed(trace(start=start)))


@pytest.mark.parametrize(
    ("encoding", "samples"),
    [
        ("INT16", SAMPLES.astype(np.int32)),
        ("STEIM1", SAMPLES.astype(np.int32)),
        ("INT32", (SAMPLES * 400_000).astype(np.int32)),  # steps too large for Steim 2
        ("FLOAT32", np.r_[np.nan, SAMPLES / 7].astype(np.float32)),
        ("FLOAT64", SAMPLES / 7),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_encoding_keeps_its_values(tmp_path, encoding, samples):
    add(tmp_path, records.packed_as_version_3(waves.trace(A, samples, START, 20, samples.dtype), encoding=encoding))
    (found,) = read_by_obspy(tmp_path)
    assert np.array_equal(found.data, samples, equal_nan=True)


@pytest.mark.parametrize("rate_hz", [0.1, 62.5, 99.99987, 100.00001234, 4000])
def test_every_record_starts_within_a_microsecond_of_its_time(tmp_path, rate_hz):
    start_ns = START.ns + 123_456_789
    add(tmp_path, records.packed_as_version_3(waves.trace(A, SAMPLES, START, rate_hz), 2**16, start_ns=start_ns))
    (path,) = records.waveform_files(tmp_path)
    count = 0
    for record in pymseed.MS3Record.from_file(str(path)):
        assert abs(record.starttime - start_ns - round(count * 1e9 / rate_hz)) <= 1000
        assert record.samprate == pytest.approx(rate_hz, rel=1e-6)
        count += record.samplecnt
    assert count == sum(map(len, read_by_obspy(tmp_path))) == 6000


def test_a_high_publication_version_becomes_the_best_quality_code(tmp_path):
    add(tmp_path, records.packed_as_version_3(trace(), publication=9))
    assert read_by_obspy(tmp_path)[0].stats.mseed.dataquality == "M"


def test_the_reference_records_of_the_format(tmp_path, public_data):
    for source in sorted(public_data("miniseed3").glob("*sinusoid*.mseed3")):
        original = pymseed.MS3Record.parse(source.read_bytes(), unpack_data=True)
        OwnArchive(tmp_path / source.stem).add(parse_records(source.read_bytes()).records)
        (found,) = read_by_obspy(tmp_path / source.stem)
        assert np.array_equal(found.data, original.np_datasamples)
        assert abs(found.stats.starttime.ns - original.starttime) <= 500
    (path,) = records.waveform_files(tmp_path / "reference-sinusoid-FDSN-Other")
    assert get_record_information(str(path))["timing_quality"] == 90


@pytest.mark.parametrize(("channel", "rate_hz"), [("XX.LONGNAME.00.BHZ", 20), (A, 40_000.5)])
def test_what_version_2_cannot_hold_is_kept_whole_and_named(tmp_path, caplog, channel, rate_hz):
    sent = records.packed_as_version_3(waves.trace(channel, SAMPLES, START, rate_hz))
    assert add(tmp_path, sent) == 6000
    assert [path.read_bytes() for path in records.waveform_files(tmp_path)] == [joined(sent)]
    assert caplog.text.count(f"{channel} has codes or a rate that miniSEED 2 cannot hold") == 1


def write_mixed_day(root):
    path = waves.sds_path(root, A, START)
    path.parent.mkdir(parents=True)
    parts = records.packed(trace(0, 2000)) + records.packed_as_version_3(trace(2000, 4000), 700)
    path.write_bytes(joined(parts + records.packed(trace(4000, 5000))))
    return path


def test_a_mixed_day_file_is_mended_when_it_is_next_written(tmp_path):
    write_mixed_day(tmp_path)
    assert add(tmp_path, records.packed(trace(3000))) == 1000
    assert records.holds_each_once(tmp_path, records.packed(trace()))


def test_migrate_mends_mixed_day_files_and_leaves_the_others_alone(project):
    write_mixed_day(project.own_archive)
    sound = waves.write_sds(project.own_archive, trace(start=START + 86_400))
    before = sound.stat()
    assert "1 file" in project.command("migrate").stderr
    expected = records.packed(trace(0, 5000)) + records.packed(trace(start=START + 86_400))
    assert records.holds_each_once(project.own_archive, expected)
    assert (sound.stat().st_ino, sound.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_version_3_from_a_dataselect_service(project, running):
    server = running(FdsnServer(records.packed(trace(0, 3000)) + records.packed_as_version_3(trace(3000))))
    day = f"start = {waves.date(0)}\nend = {waves.date(0)}"
    project.with_sources(("fdsn", server.url), channels=f'"{A}"', volcano=day).run()
    assert records.holds_each_once(project.own_archive, records.packed(trace()))
