import gzip

import pytest

from codawatch.earthquakes.event_reading import EventReader
from codawatch.errors import CodawatchError

NO_WAVEFORM = "is not miniSEED or binary SAC"


def notes_of_sac(folder):
    reader = EventReader()
    assert reader.read_sac([folder]) == []
    return reader.notes


def notes_of_raw(folder):
    reader = EventReader()
    with pytest.raises(CodawatchError, match="describes none"):
        reader.read_raw([folder], inventory=[])
    return reader.notes


@pytest.mark.parametrize("notes_of", [notes_of_sac, notes_of_raw])
def test_files_that_are_no_waveforms_share_one_note(tmp_path, notes_of):
    (tmp_path / "a.txt").write_text("picks")
    assert notes_of(tmp_path) == [f"{tmp_path}/a.txt: {NO_WAVEFORM}"]

    (tmp_path / "b.txt").write_text("weights")
    (tmp_path / "c.txt").write_text("a model")
    (tmp_path / "empty.sac").touch()
    (tmp_path / "packed.sac.gz").write_bytes(gzip.compress(b"samples"))
    assert notes_of(tmp_path) == [
        f"{tmp_path}/empty.sac: is empty",
        f"{tmp_path}/packed.sac.gz: is compressed; unpack it",
        f"{tmp_path}/a.txt: {NO_WAVEFORM}; nor are 2 more files",
    ]
