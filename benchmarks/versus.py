"""codawatch beside its peers: one job, one workload, one core, start-up included. Peers are installed on first use."""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.measuring import CODAWATCH, Cost, cost_of
from benchmarks.workload import preset_settings_for, write_workload

TARGET_RATIO = 12
TARGET_MB = 400
ROOT = Path(__file__).resolve().parents[1]
PEERS = {
    "msnoise": ["msnoise==1.6.5", "setuptools<81", "sqlalchemy<2"],
    "yam": ["yam==0.7.3", "setuptools"],
    "seismic": ["seismic==0.7.2", "setuptools"],  # needs Open MPI
    "noisepy": ["noisepy-seis==0.9.93", "numpy<2", "setuptools"],  # installs on Python 3.11 with uv only
}


def peer_python(name: str, folder: Path) -> Path:
    python = folder / name / "bin" / "python"
    mark = folder / name / ".installed"
    if not mark.exists():
        subprocess.run([sys.executable, "-m", "venv", folder / name], check=True)
        if name == "noisepy":
            subprocess.run([python, "-m", "pip", "install", "--quiet", "uv"], check=True)
        installer = ["uv", "pip"] if name == "noisepy" else ["pip"]
        subprocess.run([python, "-m", *installer, "install", "--quiet", *PEERS[name]], check=True)
        mark.touch()
    return python


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=["msnoise"])
    parser.add_argument("--environments", type=Path, default=ROOT / ".venv" / "peers")
    parser.add_argument("--workload", type=Path, help="a folder with sds/ and inventory/XX.xml; else one is simulated")
    parser.add_argument("--stations", type=int, default=5)
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=3, help="the programs take turns, and the median counts")
    arguments = parser.parse_args()
    pythons = {name: peer_python(name, arguments.environments.resolve()) for name in arguments.peers}
    costs: dict[str, list[Cost]] = {name: [] for name in ("codawatch", *pythons)}
    compileall.compile_dir(ROOT / "service", quiet=1)  # as installing has done for the peers
    os.environ["PYTHONPATH"] = str(ROOT)
    with tempfile.TemporaryDirectory() as temporary:
        workload = (arguments.workload or Path(temporary)).resolve()
        out = Path(temporary, "out")
        if arguments.workload is None:
            write_workload(workload, arguments.stations, arguments.days)
        station_days = sum(path.is_file() for path in (workload / "sds").rglob("*"))
        for name in [*costs] * arguments.rounds:
            shutil.rmtree(out, ignore_errors=True)
            out.mkdir()
            (out / "codawatch.toml").write_text(preset_settings_for(workload))
            ours = [*CODAWATCH, "run", "--workers", 1]
            line = [pythons[name], "-m", f"benchmarks.peers.run_{name}", workload] if name in pythons else ours
            costs[name].append(cost_of(line, out, one_core=True))
    cpu_s = {name: median(cost.cpu_s for cost in found) for name, found in costs.items()}
    peak_mb = {name: max(cost.peak_mb for cost in found) for name, found in costs.items()}
    print(f"| {station_days} station-days | CPU-s | Each | Times codawatch's | Peak MB |\n|---|---|---|---|---|")
    for name, spent in cpu_s.items():
        ratio = spent / cpu_s["codawatch"]
        print(f"| {name} | {spent:.1f} | {spent / station_days:.3f} | {ratio:.1f} | {peak_mb[name]:.0f} |")
    return int(cpu_s.get("msnoise", 1e9) < TARGET_RATIO * cpu_s["codawatch"] or peak_mb["codawatch"] > TARGET_MB)


if __name__ == "__main__":
    sys.exit(main())
