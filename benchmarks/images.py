"""Wall time and memory of `codawatch run` on two cores, for a simulated array's image and then for one more event."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import CODAWATCH, cost_of
from validation import layered, teleseisms

TARGET_S = 180
TARGET_MB = 1000
TARGET_ONE_S = 10


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=18)
    parser.add_argument("--events", type=int, default=250)
    arguments = parser.parse_args()
    missed = False
    crust = [layered.Layer(35, 6.2, 3.6, 2.8), layered.Layer(0, 8.04, 4.48, 3.32)]
    for preset, components in (("galapagos", "Z"), ("planchon-peteroa", "ZNE")):
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            results = []
            (folder / "codawatch.toml").write_text(teleseisms.settings(f'preset = "{preset}"'))
            for events in (range(arguments.events), range(arguments.events, arguments.events + 1)):
                teleseisms.simulate(folder, crust, events, arguments.stations, components, rate_hz=40, step_m=50)
                results.append(cost_of([*CODAWATCH, "run", "--workers", 2], folder))
        (_, wall_s, peak_mb), (_, one_s, _) = results
        print(f"{preset}: {wall_s:.0f} s (target {TARGET_S}), {peak_mb:.0f} MB (target {TARGET_MB}); ", end="")
        print(f"one more event {one_s:.1f} s (target {TARGET_ONE_S})")
        missed |= wall_s > TARGET_S or peak_mb > TARGET_MB or one_s > TARGET_ONE_S
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
