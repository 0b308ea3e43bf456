"""Wall time and memory of `codawatch run` on two cores, for a simulated array's image and then for one more event."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET_S, TARGET_MB, TARGET_ONE_S = 180, 1000, 10


def _resident_mb(pid: int) -> float:
    """Of a process and all that it started."""
    try:
        own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6
        children = [
            int(child)
            for task in Path(f"/proc/{pid}/task").iterdir()
            for child in (task / "children").read_text().split()
        ]
    except OSError:
        return 0
    return own + sum(map(_resident_mb, children))


def timed(folder: Path, *arguments: str) -> tuple[float, float]:
    """Wall seconds, and the peak megabytes of all its processes together."""
    started, peak_mb = time.perf_counter(), 0.0
    with subprocess.Popen(
        [sys.executable, "-m", "codawatch", *arguments], cwd=folder, stderr=subprocess.DEVNULL
    ) as run:
        while run.poll() is None:
            peak_mb = max(peak_mb, _resident_mb(run.pid))
            time.sleep(0.05)
    if run.returncode:
        sys.exit("the run failed")
    return time.perf_counter() - started, peak_mb


def main() -> int:
    from validation import layered, teleseisms

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=18)
    parser.add_argument("--events", type=int, default=250)
    arguments, missed = parser.parse_args(), False
    crust = [layered.Layer(35, 6.2, 3.6, 2.8), layered.Layer(0, 8.04, 4.48, 3.32)]
    for preset, components in (("galapagos", "Z"), ("planchon-peteroa", "ZNE")):
        with tempfile.TemporaryDirectory() as temporary:
            folder, results = Path(temporary), []
            (folder / "codawatch.toml").write_text(teleseisms.settings(f'preset = "{preset}"'))
            for events in (range(arguments.events), range(arguments.events, arguments.events + 1)):
                teleseisms.simulate(folder, crust, events, arguments.stations, components, rate_hz=40, step_m=50)
                results.append(timed(folder, "run", "--workers", "2"))
        (wall_s, peak_mb), (one_s, _) = results
        print(f"{preset}: {wall_s:.0f} s (target {TARGET_S}), {peak_mb:.0f} MB (target {TARGET_MB}); ", end="")
        print(f"one more event {one_s:.1f} s (target {TARGET_ONE_S})")
        missed |= wall_s > TARGET_S or peak_mb > TARGET_MB or one_s > TARGET_ONE_S
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
