"""Images of a real ice sheet, and of simulated layers."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from validation import layered, teleseisms
from validation.figures import Figure
from validation.project import csv_rows, succeed

PRESETS = ("galapagos", "planchon-peteroa")


def st01(data: Path, work: Path) -> Iterator[Figure]:
    for name, letter, published_s in (("vertical", "Z", 1.53), ("radial", "R", 3.06)):
        files = sorted(data.glob(f"*BH{letter}*.SAC"))
        image = json.loads(succeed(work, "image", *files, "--band", 1, 5, "--whiten", 0.5, "--json").stdout)
        times_s = np.array(image["time_s"])
        amplitude = np.array(image["amplitude"])
        trough_s = times_s[times_s > 0.7][amplitude[times_s > 0.7].argmin()]
        expected = f"{published_s} s (within 0.07)"
        yield Figure(f"Deepest trough, {name}", f"{trough_s:.2f} s", expected, abs(trough_s - published_s) <= 0.07)
        pick = max(image["reflectors"], key=lambda reflector: reflector["amplitude"])
        measured = f"{pick['time_s']:.2f} s, polarity {pick['polarity']}, of {len(image['reflectors'])}"
        is_right = abs(pick["time_s"] - published_s) <= 0.07 and pick["polarity"] == -1
        yield Figure(f"Strongest reflector, {name}", measured, f"{expected}, polarity -1", is_right)


def _reflectors(folder: Path, layers: list[layered.Layer] | None, events: int) -> dict[str, list[dict[str, str]]]:
    teleseisms.simulate(folder, layers, range(events), components="ZNE")
    images = (f'preset = "{name}"\nmodel = "crust.txt"\n' + "min_snr = 0" * (layers is None) for name in PRESETS)
    (folder / "codawatch.toml").write_text(teleseisms.settings(*images))
    succeed(folder, "run")
    return {
        name: csv_rows(succeed(folder, "export", "image", "--image", name, "--station", "array").stdout)
        for name in PRESETS
    }


def simulated(_data: Path, work: Path) -> Iterator[Figure]:
    for preset, rows in _reflectors(work / "earth", layered.earth(), 100).items():
        traces = sorted({(row["wavefield"], row["band"]) for row in rows})
        for depth_km, tolerance_km in ((35, 2), (410, 10), (660, 10)):
            picks = [
                max(near, key=lambda row: float(row["amplitude"]))
                for trace in traces
                if (
                    near := [
                        r
                        for r in rows
                        if (r["wavefield"], r["band"]) == trace and abs(float(r["depth_km"]) - depth_km) < 15
                    ]
                )
            ]
            worst_km = max((abs(float(row["depth_km"]) - depth_km) for row in picks), default=np.inf)
            troughs = sum(row["polarity"] == "-1" for row in picks)
            count = 1 if preset == "galapagos" else 6
            measured = f"{worst_km:.1f} km off at worst; a trough in {troughs} of {count} traces"
            is_right = worst_km <= tolerance_km and troughs == count
            expected = f"within {tolerance_km} km, a trough in each"
            yield Figure(f"`{preset}`: the step at {depth_km} km", measured, expected, is_right)
    for what, layers in (("no layers", layered.HALF_SPACE), ("noise alone", None)):
        count = sum(map(len, _reflectors(work / what, layers, 40).values()))
        yield Figure(f"Reflectors in both presets' 7 traces, {what}", str(count), "0", count == 0)
