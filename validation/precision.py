"""The scatter of dv/v on real noise in which nothing changes, against references that share none of that noise."""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
import obspy
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.signal import resample_poly

from validation import split_days
from validation.figures import Figure
from validation.split_days import PRESET, Rows, column, of, rms

SLOWED_PARTS = 1002
IMPOSED_PERCENT = 100 * (1000 / SLOWED_PARTS - 1)
# The bands of a file with no preset and no bands.
DEFAULT_BANDS = {"cross": "", "auto": "frequency_hz = [1.0, 4.0]\ncoda_s = [5, 20]"}
PRESET_BANDS = {"cross": "", "auto": ""}
KINDS = {"cross": "station pairs", "auto": "autocorrelations"}


def split_day(data: Path, work: Path) -> Iterator[Figure]:
    stream = obspy.Stream([obspy.read(path)[0] for path in sorted((data / "data").rglob("YA.*"))])
    day = obspy.UTCDateTime(2010, 9, 1)
    halves = split_days.halves(stream.trim(day, day + 86_399.99), day + 43_200)
    split_days.write_days(halves + [split_days.slowed(half, SLOWED_PARTS) for half in halves], work)
    inventory = f"inventory = '{data / 'extra'}'"
    unchanged = f"{inventory}\nend = 2010-09-02"
    running_mean = f"{unchanged}\n{PRESET}\nnoise.normalization = 'running_mean'"
    settings = split_days.volcano("preset", f"{inventory}\n{PRESET}", day, 3600, PRESET_BANDS)
    settings += split_days.volcano("running-mean", running_mean, day, 3600, PRESET_BANDS)
    settings += split_days.volcano("default", unchanged, day, 3600, DEFAULT_BANDS)
    rows = split_days.measure(work, settings)
    quiet = [row for row in rows if row["time"] < "2010-09-03"]
    yield from _preset_figures(of(quiet, "preset", "cross"), _gain(of(rows, "preset", "cross")))

    autos = of(quiet, "preset", "auto")
    stated = np.nanmedian(column(autos, "error_percent"))
    gain = _gain(of(rows, "preset", "auto"))
    yield Figure("The preset, autocorrelations", f"{_scatter(autos)}; stated {stated:.3f} %; gain {gain:.2f}")
    for name, label in (("running-mean", "The preset with a running mean in place of 1-bit"), ("default", "No preset")):
        scatters = [f"{kind} {rms(column(of(quiet, name, pairs))):.3f} %" for pairs, kind in KINDS.items()]
        yield Figure(label, ", ".join(scatters))
    correlations = _clipped_and_whitened(stream)
    scatters = [f"{rms(_plain_dvv_percent(correlations, end_s)):.3f} % at 5 to {end_s} s" for end_s in (10, 20, 30)]
    yield Figure("MSNoise's default processing, written plainly, station pairs", ", ".join(scatters))


def _preset_figures(pairs: Rows, gain: float) -> Iterator[Figure]:
    scatter = rms(column(pairs))
    is_precise = scatter <= 0.05 and len(pairs) == 72
    yield Figure("The preset, hourly station pairs", _scatter(pairs), "at most 0.05 %, 72 values", is_precise)
    yield Figure("Its gain for an imposed -0.2 %", f"{gain:.3f}", "within 5 % of one", abs(gain - 1) <= 0.05)
    for method, prefix, values in (("stretching", "", "dvv_percent"), ("MWCS", "mwcs_", "mwcs_percent")):
        own_scatter = rms(column(pairs, values))
        stated = rms(column(pairs, f"{prefix}error_percent"))
        measured = f"{stated:.3f} % rms, for a scatter of {own_scatter:.3f} %"
        yield Figure(f"Its stated error, {method}", measured, "within 30 %", abs(stated / own_scatter - 1) <= 0.3)


def _scatter(rows: Rows) -> str:
    good = sum(row["status"] == "ok" for row in rows)
    return f"{rms(column(rows)):.3f} % rms of {len(rows)} values, {good} `ok`"


def _gain(rows: Rows) -> float:
    """Return the share of the imposed change that comes back. Each half's slowed copy lies two days after it."""
    dates = {"": ("2010-09-02", "2010-09-04"), "-back": ("2010-09-01", "2010-09-03")}
    changes = []
    for ending, (plain_date, slowed_date) in dates.items():
        of_band = [row for row in rows if row["band"] in (f"cross{ending}", f"auto{ending}")]
        plain = column([row for row in of_band if row["time"].startswith(plain_date)])
        slowed = column([row for row in of_band if row["time"].startswith(slowed_date)])
        changes.append(slowed.mean() - plain.mean())
    return float(np.mean(changes) / IMPOSED_PERCENT)


def _clipped_and_whitened(stream: obspy.Stream) -> list[np.ndarray]:
    """Return each pair's hourly correlations at 20 Hz: 1800 s windows, clipped at 3 rms, then whitened to 0.3-6 Hz."""
    size = 36_000 + 2400
    frequencies_hz = fft.rfftfreq(size, 1 / 20)
    band = np.sin(np.pi / 2 * np.interp(frequencies_hz, [0.25, 0.3, 6, 6.05], [0, 1, 1, 0])) ** 2
    spectra = []
    for trace in stream:
        windows = resample_poly(trace.data - trace.data.mean(), 1, 5).reshape(48, -1)
        windows -= windows.mean(axis=1, keepdims=True)
        limit = 3 * windows.std(axis=1, keepdims=True)
        taper = np.sin(np.pi / 2 * np.interp(np.arange(36_000), [0, 720, 35_279, 35_999], [0, 1, 1, 0])) ** 2
        spectrum = fft.rfft(np.clip(windows, -limit, limit) * taper, size)
        spectra.append(band * spectrum / np.abs(spectrum))
    correlations = []
    for first, second in combinations(spectra, 2):
        circular = fft.irfft((first.conj() * second).reshape(24, 2, -1).sum(axis=1), size)
        correlations.append(np.roll(circular, 1200, axis=1)[:, :2401])
    return correlations


def _plain_dvv_percent(correlations: list[np.ndarray], end_s: float) -> np.ndarray:
    """Stretch each half's hours against the other half, by a grid search that shares nothing with codawatch."""
    lags_s = np.arange(-1200, 1201) / 20
    coda = (np.abs(lags_s) >= 5) & (np.abs(lags_s) <= end_s)
    changes = np.arange(-0.03, 0.03, 5e-5)
    values = []
    for hours in correlations:
        for reference, currents in ((hours[:12], hours[12:]), (hours[12:], hours[:12])):
            fine = resample_poly(reference.mean(axis=0), 8, 1)
            trials = CubicSpline(np.arange(len(fine)) / 160 - 60, fine)(np.outer(1 + changes, lags_s[coda]))
            trials /= np.linalg.norm(trials, axis=1, keepdims=True)
            values += list(100 * changes[(currents[:, coda] @ trials.T).argmax(axis=1)])
    return np.array(values)


def st_helens(data: Path, work: Path) -> Iterator[Figure]:
    day = obspy.UTCDateTime(2004, 9, 24)
    yield from _against_default(obspy.read(data / "*.mseed"), day + 3600, 600, work)


def merapi(data: Path, work: Path) -> Iterator[Figure]:
    stream = obspy.Stream([trace for path in sorted(data.rglob("XM.*.299")) for trace in obspy.read(path)])
    yield from _against_default(stream, obspy.UTCDateTime(2001, 10, 26, 8), 1800, work)


def _against_default(stream: obspy.Stream, cut: obspy.UTCDateTime, interval_s: int, work: Path) -> Iterator[Figure]:
    """Compare the scatter with and without the preset, on the two sides of a cut, with no metadata."""
    split_days.write_days(split_days.halves(stream, cut), work)
    noise = f"noise = {{ remove_response = false, window_s = {interval_s} }}"
    settings = split_days.volcano("preset", f"{PRESET}\n{noise}", cut, interval_s, PRESET_BANDS)
    settings += split_days.volcano("default", noise, cut, interval_s, DEFAULT_BANDS)
    rows = split_days.measure(work, settings)
    for pairs, kind in KINDS.items():
        preset = of(rows, "preset", pairs)
        default = of(rows, "default", pairs)
        measured = f"{_with_good(preset)}; with no preset {_with_good(default)}"
        is_no_worse = rms(column(preset)) <= rms(column(default)) and len(preset) == len(default)
        yield Figure(f"The preset, {kind}", measured, "all values scatter no more than with no preset", is_no_worse)


def _with_good(rows: Rows) -> str:
    good = [row for row in rows if row["status"] == "ok"]
    if not good:
        return _scatter(rows)
    return f"{_scatter(rows)} at {rms(column(good)):.3f} % for a stated {rms(column(good, 'error_percent')):.3f} %"
