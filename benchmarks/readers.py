"""
What the quick miniSEED reader and the hand-written response stages earn of a whole `codawatch run`.

Each is worth its code only while a run without it costs a tenth more. A run has a fresh store and one worker.
"""

import argparse
import shutil
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import median

import obspy

from benchmarks.measuring import cost_of
from benchmarks.workload import settings_for, write_workload

AS_IT_IS = "as it is"
# Each of the two functions that are replaced returns None to leave its work to the general code.
VARIANTS = {
    AS_IT_IS: "",
    "record by record": "files.as_uniform = lambda content: None",
    "evalresp": "response.evaluate_usual = lambda *given: None",
}
PROGRAM = """
import gc
gc.set_threshold(100_000)  # as the command itself does before it imports anything
from codawatch.cli import main
from codawatch.formats.inventory import response
from codawatch.formats.miniseed import files
{variant}
main()
"""


def repack(source: Path, target: Path, record_bytes: int) -> None:
    """Copy a folder of miniSEED files, with the same samples in Steim 2 records of another length."""
    for path in source.rglob("*.D.*"):
        copy = target / path.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        obspy.read(path).write(str(copy), format="MSEED", reclen=record_bytes, encoding="STEIM2")


def cpu_s_of_run(folder: Path, variant: str, *, keep_cache: bool) -> float:
    """Run the settings in `folder` on a fresh store. `keep_cache` keeps the responses that the last run evaluated."""
    for path in (folder / "state").glob("*"):
        if path.is_file():
            path.unlink()
        elif not (keep_cache and path.name == "cache"):
            shutil.rmtree(path)
    program = PROGRAM.format(variant=VARIANTS[variant])
    return cost_of([sys.executable, "-c", program, "run", "--workers", 1], folder, one_core=True).cpu_s


def compare(what: str, settings: str, variants: list[str], rounds: int, *, keep_cache: bool = False) -> None:
    """Print a row for each variant: its median CPU time, and how that compares with the code as it is."""
    cpu_s = defaultdict(list)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "codawatch.toml").write_text("data_dir = 'state'\n" + settings)
        if keep_cache:
            cpu_s_of_run(folder, AS_IT_IS, keep_cache=False)
        for _ in range(rounds):  # in turns, so that a change in the machine's load meets all alike
            for variant in (AS_IT_IS, *variants):
                cpu_s[variant].append(cpu_s_of_run(folder, variant, keep_cache=keep_cache))
    for variant in variants:
        extra = [100 * (without / usual - 1) for without, usual in zip(cpu_s[variant], cpu_s[AS_IT_IS], strict=True)]
        print(
            f"| {what} | {median(cpu_s[AS_IT_IS]):.2f} | {variant} | {median(cpu_s[variant]):.2f} "
            f"| {median(extra):+.0f} % ({min(extra):+.0f} to {max(extra):+.0f}) |",
            flush=True,
        )


def piton_settings(waveforms: Path, inventory: Path) -> str:
    """The benchmark's settings, for the real day of Piton de la Fournaise."""
    settings = settings_for(Path("WORKLOAD")).replace("*.*.*.HHZ", "YA.UV*.00.HHZ")
    return settings.replace("WORKLOAD/sds", str(waveforms)).replace("WORKLOAD/inventory", str(inventory))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--piton", type=Path, help="the folder piton-2010 of the public data, to measure that too")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    rounds = arguments.rounds
    print("| Workload | CPU-s | Instead | CPU-s | More, and its range |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as temporary:
        long_records = Path(temporary, "4096")
        short_records = Path(temporary, "512")
        write_workload(long_records, stations=5, days=10)
        repack(long_records / "sds", short_records / "sds", 512)
        shutil.copytree(long_records / "inventory", short_records / "inventory")
        compare(
            "50 station-days, 4096-byte records", settings_for(long_records), ["record by record", "evalresp"], rounds
        )
        compare("The same, responses cached", settings_for(long_records), ["evalresp"], rounds, keep_cache=True)
        compare("50 station-days, 512-byte records", settings_for(short_records), ["record by record"], rounds)
        if arguments.piton is not None:
            piton = arguments.piton.resolve()
            (inventory,) = (piton / "extra").glob("DATA.RESIF*")
            repack(piton / "data", Path(temporary, "piton"), 512)
            as_published = piton_settings(piton / "data", inventory)
            repacked = piton_settings(Path(temporary, "piton"), inventory)
            compare("Piton, 3 station-days, 4096-byte records", as_published, ["record by record", "evalresp"], rounds)
            compare("The same, responses cached", as_published, ["evalresp"], rounds, keep_cache=True)
            compare("Piton, 512-byte records", repacked, ["record by record"], rounds)


if __name__ == "__main__":
    main()
