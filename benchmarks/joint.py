"""The wall time of the joint inversion of `make validate ONLY=uturuncu-model`, on two cores."""

import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import CODAWATCH, cost_of, report
from validation import observables
from validation.figures import data_folder
from validation.joint import UTURUNCU, uturuncu_layers


def main() -> int:
    with tempfile.TemporaryDirectory() as temporary:
        files = observables.write_noisy(Path(temporary), uturuncu_layers(data_folder() / "uturuncu-2010"), seed=0)
        cost = cost_of([*CODAWATCH, "invert", *files, *UTURUNCU, "--workers", 2], Path(temporary))
    measured = f"{cost.wall_s / 60:.1f} minutes, {cost.peak_mb:.0f} MB"
    return int(not report("The joint inversion of `uturuncu-model`", measured, "under 15", cost.wall_s < 900))


if __name__ == "__main__":
    sys.exit(main())
