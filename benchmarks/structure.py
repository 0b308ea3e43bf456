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


def correlation_methods(folder: Path) -> list[bool]:
    """Report the CPU time and memory of each other correlation method, and return whether each meets its target."""
    write_workload(folder, 5, 10)
    one_bit = run(folder, settings_for(folder))
    results = []
    for method in ("pcc2", "pcc1", "ccgn"):
        cost = run(folder, settings_for(folder, band=f"method = '{method}'"))
        what = f"`{method}`, 5 stations for 10 days"
        measured = f"{cost.cpu_s / one_bit.cpu_s:.1f} times 1-bit's CPU, {cost.peak_mb:.0f} MB"
        if method == "pcc2":
            results.append(report(what, measured, "at most 3", cost.cpu_s <= 3 * one_bit.cpu_s))
        else:
            results.append(report(what, measured, "reported", True))
    return results


def inversions(folder: Path) -> list[bool]:
    """Report how long a noisy curve takes to invert, with a preset and without, and return whether each is in time."""
    periods_s = np.linspace(2.5, 16, 28)
    noise = np.random.default_rng(0).normal(1, 0.01, len(periods_s))
    noisy_km_s = group_km_s(speeds_of(MODEL_A), 1 / periods_s) * noise
    np.savetxt(folder / "curve.txt", np.c_[periods_s, noisy_km_s], header="period_s group_km_s")
    results = []
    for options in (["--preset", "tierra-del-fuego"], []):
        wall_s = cost_of([*CODAWATCH, "invert", "curve.txt", *options], folder).wall_s
        command = " ".join(["invert", *options])
        what = f"`{command}`: 28 periods, three starts, once compiled"
        results.append(report(what, f"{wall_s:.1f} s", "under 10", wall_s < 10))
    return results


def main() -> int:
    """Run both benchmarks, and return the exit status: 1 if a target is missed."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        results = correlation_methods(folder) + inversions(folder)
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
