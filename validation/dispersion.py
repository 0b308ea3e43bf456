"""Dispersion against AFTAN, a published average, another forward program, and known models."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import obspy

from codawatch.formats.models import read_layers
from codawatch.science.structure.dispersion import Analysis, Criteria, one_side
from codawatch.science.structure.forward import dispersion
from validation import surface_waves
from validation.figures import Figure
from validation.project import csv_rows, succeed

# Table 2 of Buffoni and others (2018), model A: thickness, Vp, Vs and density.
MODEL_A = np.array(
    [
        [*[1] * 10, 10.5, 10, 0],
        [3.5, 3.8, 4.2, 4.7, 4.9, 5.2, 5.5, 5.8, 5.9, 6.0, 6.5, 7.1, 7.99],
        [1.52, 1.63, 2.24, 2.51, 2.62, 2.88, 3.07, 3.31, 3.47, 3.5, 3.74, 4.04, 4.44],
        [2.1, 2.2, 2.3, 2.4, 2.5, 2.6, 2.7, 2.7, 2.7, 2.8, 2.9, 2.9, 3.3],
    ]
).T


class _Velocities(NamedTuple):
    """A dispersion curve, with NaN where there is no velocity."""

    group_km_s: np.ndarray
    phase_km_s: np.ndarray


def _measure_file(file: Path, periods_s: np.ndarray) -> _Velocities:
    asked = ",".join(map(str, periods_s))
    curve = json.loads(succeed(file.parent, "dispersion", file, "--periods", asked, "--json").stdout)["curve"]
    return _Velocities(
        group_km_s=np.array([row["group_km_s"] for row in curve], float),
        phase_km_s=np.array([row["phase_km_s"] for row in curve], float),
    )


def within(what: str, ours: np.ndarray, theirs: np.ndarray, percent: float) -> Figure:
    """Return a figure that passes if each of our values is within `percent` of theirs. A NaN fails it."""
    worst = 100 * np.abs(ours / theirs - 1).max()
    return Figure(what, f"{worst:.2g} % off at worst", f"within {percent:g} %", bool(worst <= percent))


def aftan(data: Path, _work: Path) -> Iterator[Figure]:
    """Compare the curve of a real correlation with the one that AFTAN measured on it."""
    file = data / "COR_TA.M14A_TA.M17A.SAC"
    periods_s = np.arange(8.0, 21)
    their_periods_s, their_group, their_phase = np.loadtxt(f"{file}_2_DISP.1", usecols=(2, 3, 4), unpack=True)
    ours = _measure_file(file, periods_s)
    expected_group = np.interp(periods_s, their_periods_s, their_group)
    expected_phase = np.interp(periods_s, their_periods_s, their_phase)
    yield within("Group velocity against AFTAN's, 8 to 20 s", ours.group_km_s, expected_group, 2)
    yield within("Phase velocity against AFTAN's, 8 to 20 s", ours.phase_km_s, expected_phase, 1)


def short_periods(_data: Path, work: Path) -> Iterator[Figure]:
    """Recover the curve of a simulated edifice, and get none at a period that is too long for the distance."""
    speeds = surface_waves.speeds_of(surface_waves.EDIFICE)
    periods_s = np.array([0.5, 0.7, 1, 1.3, 1.6])
    too_long_s = 5
    samples = surface_waves.correlation(speeds, 10, (0.15, 2.5), 20, 120, noise=0.02)
    file = surface_waves.write_sac(work / "pair.sac", samples, 20, dist=10)
    group, phase = _measure_file(file, np.append(periods_s, too_long_s))
    what = "Simulated 10 km pair, 0.5 to 1.6 s"
    yield within(f"{what}: group velocity", group[:-1], surface_waves.group_km_s(speeds, 1 / periods_s), 2)
    yield within(f"{what}: phase velocity", phase[:-1], speeds(1 / periods_s), 1)
    is_null = bool(np.isnan(group[-1]) and np.isnan(phase[-1]))
    yield Figure("The same at 5 s, under one wavelength", "null" if is_null else "a value", "null", is_null)


class _RandomPath(NamedTuple):
    speeds: surface_waves.Speeds
    distance_km: float
    high_hz: float  # the top of its band


class _Misses(NamedTuple):
    """How far one path's measurements are from the truth, at each period. NaN where nothing was measured."""

    group_share: np.ndarray  # of the true group velocity
    group_sigmas: np.ndarray  # the same miss, over the error that was stated
    phase_cycles: np.ndarray  # about 1 where the wrong cycle was taken
    wavelengths: np.ndarray  # that truly lie between the stations


def _random_path(random: np.random.Generator, is_short: bool) -> _RandomPath:
    """Draw the layers and length of a path: on a volcano if it is short, and else across a continent."""
    if is_short:
        usual_thickness_km = [0.3, 0.7, 1.5, 3, 0]
        vs = random.uniform([0.5, 1.2, 1.8, 2.5, 3.5], [2, 2.5, 3, 3.3, 3.5])
    else:
        usual_thickness_km = [1.5, 4, 10, 18, 0]
        vs = random.uniform([1.5, 2.7, 3.3, 3.6, 4.5], [3, 3.4, 3.7, 4, 4.5])
    vs = np.sort(vs)
    thickness_km = random.uniform(0.5, 1.5, 5) * usual_thickness_km
    vp = 1.5 * vs + 0.8
    density = 1.8 + 0.3 * vs
    speeds = surface_waves.speeds_of(np.c_[thickness_km, vp, vs, density])
    if is_short:
        return _RandomPath(speeds, distance_km=random.uniform(4, 25), high_hz=2.5)
    return _RandomPath(speeds, distance_km=random.uniform(40, 400), high_hz=0.35)


def _misses_on(path: _RandomPath, random: np.random.Generator, seed: int) -> _Misses:
    """Simulate a path's correlation in a random band and with random noise, and measure it at 16 periods."""
    speeds, distance_km, high_hz = path
    low_hz = high_hz / random.choice([5, 8, 17])
    band_hz = (low_hz, high_hz)
    rate_hz = 4 * high_hz
    lag_s = 350 / high_hz
    noise = random.uniform(0.005, 0.05)
    samples = surface_waves.correlation(speeds, distance_km, band_hz, rate_hz, lag_s, noise, seed)
    for _ in range(4):  # scattered waves, and those of noise sources off the line
        amplitude = random.normal(0, 0.06)
        travelled_km = distance_km * random.uniform(0.2, 2)
        samples += amplitude * surface_waves.correlation(speeds, travelled_km, band_hz, rate_hz, lag_s)

    at_hz = np.geomspace(1.1 * low_hz, high_hz / 1.15, 16)
    curve = Analysis(one_side(samples, -lag_s, rate_hz), rate_hz, distance_km, Criteria()).curve(list(1 / at_hz))
    group = np.array([point.group_km_s for point in curve], float)
    group_error = np.array([point.group_error_km_s for point in curve], float)
    phase = np.array([point.phase_km_s for point in curve], float)

    true_group = surface_waves.group_km_s(speeds, at_hz)
    true_phase = speeds(at_hz)
    wavelengths = distance_km * at_hz / true_phase
    return _Misses(
        group_share=np.abs(group / true_group - 1),
        group_sigmas=np.abs((group - true_group) / group_error),
        phase_cycles=np.abs(wavelengths * (true_phase / phase - 1)),
        wavelengths=wavelengths,
    )


def random_paths(_data: Path, _work: Path) -> Iterator[Figure]:
    """Measure 100 random paths, and report how often there is a velocity, its miss, and whether its error holds."""
    random = np.random.default_rng(2026)
    paths = []
    for number in range(100):
        path = _random_path(random, is_short=number % 2 == 0)
        paths.append(_misses_on(path, random, seed=number))
    # Each is (path, period).
    group_share = np.array([misses.group_share for misses in paths])
    group_sigmas = np.array([misses.group_sigmas for misses in paths])
    phase_cycles = np.array([misses.phase_cycles for misses in paths])
    is_far_enough = np.array([misses.wavelengths for misses in paths]) > 3.2
    has_group = np.isfinite(group_share)
    has_phase = np.isfinite(phase_cycles)

    group_percent = 100 * has_group[is_far_enough].mean()
    phase_percent = 100 * has_phase[is_far_enough].mean()
    yield Figure(
        "Periods far enough apart with a group, and a phase velocity",
        f"{group_percent:.0f} and {phase_percent:.0f} %",
        "over 75 %",
        min(group_percent, phase_percent) > 75,
    )
    typical, rare, worst = 100 * np.percentile(group_share[has_group], [50, 95, 100])
    measured = f"median {typical:.1f} %, 95 % within {rare:.1f} %, worst {worst:.0f} %"
    yield Figure("Group velocity's error", measured, "95 % within 3 %", rare < 3)
    covered = 100 * (group_sigmas[has_group] < 1).mean()
    yield Figure("Its one sigma covers", f"{covered:.0f} %", "55 to 85 %", 55 < covered < 85)
    slips = int((phase_cycles > 0.5).any(axis=1).sum())
    yield Figure("Paths of 100 with a wrong cycle, with no reference curve", str(slips), "at most 2", slips <= 2)


def swiss(data: Path, work: Path) -> Iterator[Figure]:
    """Run from two Swiss stations' noise to a curve by each correlation method, and compare the region's average."""
    places = {}
    for name in ("SULZ", "VDL"):
        stats = obspy.read(next(data.glob(f"{name}.LHZ*.SAC")), headonly=True)[0].stats
        places[stats.station] = (float(stats.sac.stla), float(stats.sac.stlo), 0.0)
    surface_waves.write_stations(work / "stations.xml", "CH", "LHZ", places)
    average_file = data / "Average_phase_velocity_rayleigh"
    average_hz, average_km_s = np.loadtxt(average_file).T
    for method, reference in (("ccgn", f"reference = '{average_file}', "), ("pcc1", ""), ("pcc2", "")):
        (work / "codawatch.toml").write_text(
            f"[[volcano]]\nname = 'swiss'\nchannels = 'CH.*.*.LHZ'\ninventory = 'stations.xml'\n"
            f"source = {{ kind = 'archive', path = '{data}' }}\n"
            "noise = { sampling_rate_hz = 1, window_s = 3600, max_lag_s = 500, remove_response = false }\n"
            f"band = {{ frequency_hz = [0.03, 0.3], coda_s = [80, 200], method = '{method}' }}\n"
            f"structure = {{ {reference}stack_days = 1000, periods_s = {[*range(5, 15)]}, "
            "inversion.enabled = false }\n"
        )
        succeed(work, "run")
        curve = csv_rows(succeed(work, "export", "structure", "--pair", "array").stdout)
        rows = [row for row in curve if row["phase_km_s"]]
        periods_s = np.array([float(row["period_s"]) for row in rows])
        ours = np.array([float(row["phase_km_s"]) for row in rows])
        theirs = np.interp(1 / periods_s, average_hz, average_km_s)
        what = f"`{method}`: phase velocity at {_listed(periods_s, 'g')} s"
        measured = f"{_listed(ours, '.2f')} km/s, against {_listed(theirs, '.2f')}"
        is_near = len(rows) > 1 and bool(np.abs(ours / theirs - 1).max() <= 0.05)
        yield Figure(what, measured, "near the region's average (within 5 %)", is_near)


def _listed(values: np.ndarray, form: str) -> str:
    return ", ".join(format(value, form) for value in values)


def forward(data: Path, _work: Path) -> Iterator[Figure]:
    """Compare the Rayleigh and Love curves that are computed for a model with those that BayHunter gives."""
    model = read_layers(data / "st3_mod.dat")
    for wave, kind, file in (
        ("rayleigh", "phase", "st3_rdispph.dat"),
        ("rayleigh", "group", "st3_rdispgr.dat"),
        ("love", "phase", "st3_ldispph.dat"),
        ("love", "group", "st3_ldispgr.dat"),
    ):
        periods_s, theirs = np.loadtxt(data / file).T
        ours = dispersion(model, periods_s, np.full(len(theirs), kind == "group"), wave)
        yield within(f"{wave.capitalize()} {kind} velocity against BayHunter's", ours, theirs, 0.1)


def model_a(_data: Path, work: Path) -> Iterator[Figure]:
    """Invert noisy group velocities of model A from three other starts, and compare Vs in its upper ten layers."""
    upper_layers = 10
    _, _, true_vs_km_s, _ = MODEL_A[:upper_layers].T
    periods_s = np.linspace(2.5, 16, 28)
    true_group_km_s = surface_waves.group_km_s(surface_waves.speeds_of(MODEL_A), 1 / periods_s)
    np.savetxt(work / "uniform.txt", [(10, 5.4, 3.0, 2.5), *MODEL_A[upper_layers:]], header="h vp vs rho")
    starts = ("tierra-del-fuego-b", "mean", "uniform.txt")
    options = ["--preset", "tierra-del-fuego", "--json"]
    for start in starts:
        options += ["--start", start]

    misses_percent: dict[str, list[float]] = {start: [] for start in starts}
    for seed in range(3):
        noisy = true_group_km_s * (1 + 0.01 * np.random.default_rng(seed).standard_normal(len(periods_s)))
        np.savetxt(work / "curve.txt", np.c_[periods_s, noisy], header="period_s group_km_s")
        layers = json.loads(succeed(work, "invert", "curve.txt", *options).stdout)["layers"]
        for start in starts:
            vs_km_s = np.array([layer["vs_km_s"] for layer in layers if layer["start"] == start])
            rms = np.sqrt(np.square(vs_km_s[:upper_layers] / true_vs_km_s - 1).mean())
            misses_percent[start].append(100 * float(rms))
    for start, misses in misses_percent.items():
        what = f"Vs to 10 km from `{start}`, in three curves with 1 % noise"
        yield Figure(what, f"{min(misses):.1f} to {max(misses):.1f} % rms", "within 5 %", np.max(misses) <= 5)
