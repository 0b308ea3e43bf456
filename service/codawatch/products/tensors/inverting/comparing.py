"""Two models on the same events: how the amplitudes that they predict stand to those recorded."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from codawatch.presenting.rows import Row, rounded

ALL = "all"


def amplitude_statistics(solutions: Sequence[tuple[str, Row]]) -> list[Row]:
    """Of ln(observed / synthetic), for each model, wave and component: over all stations, and then at each."""
    ratios = defaultdict(list)
    for model, solution in solutions:
        for window in solution["windows"]:
            for station in (ALL, window["station"]):
                ratios[station != ALL, station, window["wave"], window["component"], model].append(
                    window["log_amplitude_ratio"]
                )
    return [
        rounded(
            dict(zip(("station", "wave", "component", "model"), key[1:], strict=True))
            | {"count": len(own), "median": float(np.median(own)), "mean": float(np.mean(own))}
            | {"deviation": float(np.std(own, ddof=1)) if len(own) > 1 else None}
        )
        for key, own in sorted(ratios.items())
    ]
