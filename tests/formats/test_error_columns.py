"""A column of uncertainties that is not understood is refused, and not lost."""

import pytest

from codawatch.errors import UnreadableFileError
from codawatch.formats.curves import read_curve
from codawatch.formats.receiver_files import read_receiver


@pytest.mark.parametrize("heading", ["err95", "2sigma", "stdev", "uncert"])
@pytest.mark.parametrize(("read", "columns"), [(read_curve, "freq,phase"), (read_receiver, "time,amplitude")])
def test_an_unread_error_column_is_refused(tmp_path, read, columns, heading):
    path = tmp_path / "table.csv"
    path.write_text(f"{columns},{heading}\n1,2,0.1\n")
    with pytest.raises(UnreadableFileError, match=f"column {heading} is not understood"):
        read(path)
