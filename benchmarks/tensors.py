"""A full moment tensor of the Uturuncu event's 12 stations at one depth, without and with cached Green's functions."""

import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import CODAWATCH, cost_of, report
from validation.figures import data_folder
from validation.tensors import uturuncu_options


def main() -> int:
    """Report the cost of both runs. Returns 1 if the cached one misses its target."""
    line = [*CODAWATCH, "moment-tensor", *uturuncu_options(data_folder() / "uturuncu-2010", "utu1D"), "--cache", "."]
    with tempfile.TemporaryDirectory() as temporary:
        first = cost_of(line, Path(temporary))
        cached = cost_of(line, Path(temporary))
    measured = f"{cached.wall_s:.1f} s, {cached.peak_mb:.0f} MB; {first.wall_s:.1f} s with nothing cached"
    is_met = cached.wall_s < 60 and cached.peak_mb < 2000
    return 0 if report("A moment tensor", measured, "under 60 s and 2000 MB", is_met) else 1


if __name__ == "__main__":
    sys.exit(main())
