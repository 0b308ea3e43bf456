"""The cost of each correlation method beside 1-bit's, and of one inversion."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import CODAWATCH, cost_of, report
from benchmarks.scaling import run
from benchmarks.workload import settings_for, write_workload
from validation.dispersion import MODEL_A
from validation.surface_waves import group_km_s, speeds_of


def main() -> int:
    results = []
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        write_workload(folder, 5, 10)
        plain = run(folder, settings_for(folder))
        for method in ("pcc2", "pcc1", "ccgn"):
            cost = run(folder, settings_for(folder, band=f"method = '{method}'"))
            measured = f"{cost.cpu_s / plain.cpu_s:.1f} times 1-bit's CPU, {cost.peak_mb:.0f} MB"
            target, is_met = ("at most 3", cost.cpu_s <= 3 * plain.cpu_s) if method == "pcc2" else ("reported", True)
            results.append(report(f"`{method}`, 5 stations for 10 days", measured, target, is_met))
        periods_s = np.linspace(2.5, 16, 28)
        noisy = group_km_s(speeds_of(MODEL_A), 1 / periods_s) * np.random.default_rng(0).normal(1, 0.01, 28)
        np.savetxt(folder / "curve.txt", np.c_[periods_s, noisy], header="period_s group_km_s")
        for options in (["--preset", "tierra-del-fuego"], []):
            wall_s = cost_of([*CODAWATCH, "invert", "curve.txt", *options], folder).wall_s
            what = f"`{' '.join(['invert', *options])}`: 28 periods, three starts, once compiled"
            results.append(report(what, f"{wall_s:.1f} s", "under 10", wall_s < 10))
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
