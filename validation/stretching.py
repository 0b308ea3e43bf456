"""Stretching on simulated codas, whose velocity change is known exactly."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from validation.codas import one_sigma_coverage, worst_noise_free_error
from validation.figures import Figure

CASES = (((0.3, 6.0), (5.0, 10.0)), ((4.0, 6.0), (5.0, 7.0)), ((0.3, 1.0), (10.0, 40.0)), ((1.0, 2.0), (10.0, 40.0)))


def compare(data: Path, work: Path) -> Iterator[Figure]:
    worst = np.max([worst_noise_free_error(*case) for case in CASES])  # unlike max(), it keeps a NaN
    yield Figure("Simulated, no noise: worst error in dv/v", f"{worst:.1e}", "under 1e-6", worst < 1e-6)
    for kind in ("one-sided", "two-sided", "autocorrelation"):
        shares = [one_sigma_coverage(kind, *case, noise_decays=decays) for case in CASES for decays in (False, True)]
        measured = f"{min(shares) * 100:.0f} to {max(shares) * 100:.0f} %"
        is_right = min(shares) >= 0.6 and max(shares) <= 0.76
        yield Figure(f"Simulated, noisy: one sigma covers, {kind}", measured, "60 to 76 %", is_right)
