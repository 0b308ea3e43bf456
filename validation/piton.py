"""One real day at Piton de la Fournaise, resampled to impose known velocity changes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import obspy
from fastapi.testclient import TestClient
from scipy import fft

from codawatch.api import create_app
from codawatch.config import load_settings
from validation.figures import Figure
from validation.project import run_and_export

DATA = "piton-2010"
# A day lengthened from 1000 parts to 1006 has every travel time 0.6 % longer.
PARTS = (1000, 1006, 994, 1003, 997, 1001, 999)
IMPOSED_PERCENT = [100 * (1000 / parts - 1) for parts in PARTS]

SETTINGS = """
[[volcano]]
name = "piton"
channels = ["YA.UV*.00.HHZ"]
inventory = ['{metadata}']
start = 2010-09-01
end = 2010-09-07
source = [{{ kind = "archive", path = "imposed" }}, {{ kind = "archive", path = '{original}' }}]
"""
BAND = """
[[volcano.band]]
name = "{pairs}"
pairs = "{pairs}"
frequency_hz = [0.3, 6.0]
coda_s = [5, 20]
reference = [2010-09-01, 2010-09-01]
"""


def write_imposed_days(original: Path, folder: Path) -> None:
    """Fourier resampling and ObsPy's writer: nothing of codawatch."""
    folder.mkdir()
    for path in sorted(original.rglob("YA.*")):
        (trace,) = obspy.read(path)
        day = trace.data[:8_640_000].astype(float)
        spectrum = fft.rfft(day - day.mean())
        for number, parts in enumerate(PARTS[1:], 1):
            copy = obspy.Trace(np.rint(fft.irfft(spectrum, 8640 * parts)[:8_640_000]).astype(np.int32))
            copy.id = trace.id
            copy.stats.sampling_rate = 100
            copy.stats.starttime = trace.stats.starttime + number * 86_400
            copy.write(folder / f"{trace.id}.{number}.mseed", format="MSEED")


def compare(data: Path, work: Path) -> Iterator[Figure]:
    write_imposed_days(data / "data", work / "imposed")
    volcano = SETTINGS.format(metadata=data / "extra", original=data / "data")
    (work / "codawatch.toml").write_text(volcano + BAND.format(pairs="cross") + BAND.format(pairs="auto"))
    rows = run_and_export(work)
    for band, label in (("cross", "station pairs"), ("auto", "autocorrelations")):
        changed = [row for row in rows if row["band"] == band and row["status"] == "ok" and row["time"][8:10] != "01"]
        errors = [float(row["dvv_percent"]) - IMPOSED_PERCENT[int(row["time"][8:10]) - 1] for row in changed]
        rms = float(np.sqrt(np.mean(np.square(errors))))
        measured = f"{rms:.4f} % rms, {len(errors)} values"
        is_right = rms <= 0.025 and len(errors) == 18
        yield Figure(f"Imposed changes up to 0.6 %, {label}", measured, "at most 0.025 %, 18 values", is_right)
        errors = [float(row["mwcs_percent"]) - IMPOSED_PERCENT[int(row["time"][8:10]) - 1] for row in changed]
        rms = float(np.sqrt(np.mean(np.square(errors))))
        yield Figure(f"The same by MWCS, {label}", f"{rms:.4f} % rms", "at most 0.025 %", rms <= 0.025)
    with TestClient(
        create_app(load_settings(work / "codawatch.toml").model_copy(update={"database_url": None}))
    ) as api:
        served = api.get("/api/v1/volcanoes/piton/dvv").json()
    compared = ("time", "band", "pair", "dvv_percent")
    same = sum(all(str(reply[name]) == row[name] for name in compared) for reply, row in zip(served, rows, strict=True))
    yield Figure("Values that the API serves as exported", str(same), "42", same == 42)
