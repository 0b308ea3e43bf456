"""The wall time of the joint inversion of `make validate ONLY=uturuncu-model`, on two cores."""

import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import CODAWATCH, cost_of, report
from validation import observables
from validation.figures import data_folder
from validation.joint import UTURUNCU, uturuncu_layers


def main() -> int:
    """Time the inversion, print the result, and return 1 if it took 15 minutes or more."""
    layers = uturuncu_layers(data_folder() / "uturuncu-2010")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        files = observables.write_noisy(folder, layers, seed=0)
        cost = cost_of([*CODAWATCH, "invert", *files, *UTURUNCU, "--workers", 2], folder)
    measured = f"{cost.wall_s / 60:.1f} minutes, {cost.peak_mb:.0f} MB"
    passed = report("The joint inversion of `uturuncu-model`", measured, "under 15", cost.wall_s < 900)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
