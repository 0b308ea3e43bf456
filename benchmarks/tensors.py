"""A full moment tensor of the Uturuncu event's 12 stations at one depth, without and with cached Green's functions."""

import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import CODAWATCH, cost_of, report
from validation.figures import data_folder
from validation.tensors import uturuncu_options


def main() -> int:
    line = [*CODAWATCH, "moment-tensor", *uturuncu_options(data_folder() / "uturuncu-2010", "utu1D"), "--cache", "."]
    with tempfile.TemporaryDirectory() as temporary:
        first, cached = (cost_of(line, Path(temporary)) for _ in range(2))
    measured = f"{cached.wall_s:.1f} s, {cached.peak_mb:.0f} MB; {first.wall_s:.1f} s with nothing cached"
    return int(
        not report("A moment tensor", measured, "under 60 s and 2000 MB", cached.wall_s < 60 and cached.peak_mb < 2000)
    )


if __name__ == "__main__":
    sys.exit(main())
