"""A scan or a read says whether the file may have held more than came out of it."""

import numpy as np
import pytest

from codawatch.sources.archive import FilePart, read_day, scan_file
from tests.support import records, waves
from tests.support.project import A, B

DAY = int(waves.FIRST_DAY.timestamp)


def content_of(channel, start=waves.FIRST_DAY):
    samples = np.random.default_rng(0).integers(-99, 99, 2000)
    return b"".join(record.content for record in records.packed(waves.trace(channel, samples, start)))


@pytest.mark.parametrize(
    ("extra", "is_damage"),
    [
        (lambda: content_of(B), False),
        (lambda: content_of(A, waves.FIRST_DAY.replace(year=1970)), False),
        (lambda: content_of(A)[:300], True),
        (lambda: b"\xff" * 512 + content_of(B), True),
    ],
    ids=["another channel", "an unset clock", "half a record", "noise and another channel"],
)
def test_only_lost_records_are_damage(tmp_path, extra, is_damage):
    path = waves.sds_path(tmp_path, A, waves.FIRST_DAY)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content_of(A) + extra())
    notes = scan_file(path).notes
    assert notes
    assert notes.show_damage == is_damage


@pytest.mark.parametrize("name", ["day.mseed", "codes are not ASCII.mseed"])
def test_a_part_that_has_shrunk_is_damage_whatever_its_name(tmp_path, name):
    path = tmp_path / name
    content = content_of(A)
    path.write_bytes(content)
    whole = FilePart(path, "miniseed", 0, len(content), 0)
    shrunk = whole._replace(last_byte=len(content) + 512)
    assert not read_day(A, DAY, [whole])[1].show_damage
    assert read_day(A, DAY, [shrunk, whole])[1].show_damage
