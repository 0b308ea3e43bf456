"""Dispersion against AFTAN, a published average, another forward program, and known models."""

import json
from collections.abc import Iterator
from pathlib import Path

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


def measured(file: Path, periods_s: np.ndarray, *options: object) -> dict[str, np.ndarray]:
    asked = ",".join(map(str, periods_s))
    curve = json.loads(succeed(file.parent, "dispersion", file, "--periods", asked, "--json", *options).stdout)["curve"]
    return {kind: np.array([row[f"{kind}_km_s"] for row in curve], float) for kind in ("group", "phase")}


def within(what: str, ours: np.ndarray, theirs: np.ndarray, percent: float) -> Figure:
    worst = 100 * np.abs(ours / theirs - 1).max()
    return Figure(what, f"{worst:.2g} % off at worst", f"within {percent:g} %", bool(worst <= percent))


def aftan(data: Path, _work: Path) -> Iterator[Figure]:
    file = data / "COR_TA.M14A_TA.M17A.SAC"
    periods_s = np.arange(8.0, 21)
    theirs = np.loadtxt(f"{file}_2_DISP.1")
    ours = measured(file, periods_s)
    for kind, column, percent in (("group", 3, 2), ("phase", 4, 1)):
        expected = np.interp(periods_s, theirs[:, 2], theirs[:, column])
        yield within(f"{kind.capitalize()} velocity against AFTAN's, 8 to 20 s", ours[kind], expected, percent)


def short_periods(_data: Path, work: Path) -> Iterator[Figure]:
    speeds = surface_waves.speeds_of(surface_waves.EDIFICE)
    periods_s = np.array([0.5, 0.7, 1, 1.3, 1.6, 5])
    samples = surface_waves.correlation(speeds, 10, (0.15, 2.5), 20, 120, noise=0.02)
    ours = measured(surface_waves.write_sac(work / "pair.sac", samples, 20, dist=10), periods_s)
    truth = {"group": surface_waves.group_km_s(speeds, 1 / periods_s), "phase": speeds(1 / periods_s)}
    for kind, percent in (("group", 2), ("phase", 1)):
        yield within(f"Simulated 10 km pair, 0.5 to 1.6 s: {kind} velocity", ours[kind][:-1], truth[kind][:-1], percent)
    is_null = bool(np.isnan(ours["group"][-1]) and np.isnan(ours["phase"][-1]))
    yield Figure("The same at 5 s, under one wavelength", "null" if is_null else "a value", "null", is_null)


def _random_path(random: np.random.Generator, is_short: bool) -> tuple[surface_waves.Speeds, float, float]:
    """Its phase velocity, distance and highest frequency: on a volcano, or across a continent."""
    if is_short:
        thickness = [0.3, 0.7, 1.5, 3, 0]
        vs = random.uniform([0.5, 1.2, 1.8, 2.5, 3.5], [2, 2.5, 3, 3.3, 3.5])
    else:
        thickness = [1.5, 4, 10, 18, 0]
        vs = random.uniform([1.5, 2.7, 3.3, 3.6, 4.5], [3, 3.4, 3.7, 4, 4.5])
    vs = np.sort(vs)
    speeds = surface_waves.speeds_of(np.c_[random.uniform(0.5, 1.5, 5) * thickness, 1.5 * vs + 0.8, vs, 1.8 + 0.3 * vs])
    return (speeds, random.uniform(4, 25), 2.5) if is_short else (speeds, random.uniform(40, 400), 0.35)


def random_paths(_data: Path, _work: Path) -> Iterator[Figure]:
    random = np.random.default_rng(2026)
    found = []
    for number in range(100):
        speeds, distance_km, high_hz = _random_path(random, number % 2 == 0)
        shape = (high_hz / random.choice([5, 8, 17]), high_hz), 4 * high_hz, 350 / high_hz
        samples = surface_waves.correlation(speeds, distance_km, *shape, random.uniform(0.005, 0.05), number)
        for _ in range(4):  # scattered waves, and those of noise sources off the line
            samples += random.normal(0, 0.06) * surface_waves.correlation(
                speeds, distance_km * random.uniform(0.2, 2), *shape
            )
        at_hz = np.geomspace(1.1 * shape[0][0], high_hz / 1.15, 16)
        curve = Analysis(one_side(samples, -shape[2], shape[1]), shape[1], distance_km, Criteria()).curve(
            list(1 / at_hz)
        )
        group, error, phase = np.array(
            [(one.group_km_s, one.group_error_km_s, one.phase_km_s) for one in curve], float
        ).T
        truth = surface_waves.group_km_s(speeds, at_hz)
        cycles = distance_km * at_hz / speeds(at_hz)
        found.append(np.c_[group / truth - 1, (group - truth) / error, cycles * (speeds(at_hz) / phase - 1), cycles])
    miss, sigmas, slip, cycles = np.abs(np.array(found)).T
    has_group = np.isfinite(miss)
    shares = [100 * np.isfinite(one)[cycles > 3.2].mean() for one in (miss, slip)]
    yield Figure(
        "Periods far enough apart with a group, and a phase velocity",
        "{:.0f} and {:.0f} %".format(*shares),
        "over 75 %",
        min(shares) > 75,
    )
    typical, rare, worst = 100 * np.percentile(miss[has_group], [50, 95, 100])
    measured = f"median {typical:.1f} %, 95 % within {rare:.1f} %, worst {worst:.0f} %"
    yield Figure("Group velocity's error", measured, "95 % within 3 %", rare < 3)
    covered = 100 * (sigmas[has_group] < 1).mean()
    yield Figure("Its one sigma covers", f"{covered:.0f} %", "55 to 85 %", 55 < covered < 85)
    slips = int((slip > 0.5).any(axis=0).sum())
    yield Figure("Paths of 100 with a wrong cycle, with no reference curve", str(slips), "at most 2", slips <= 2)


def swiss(data: Path, work: Path) -> Iterator[Figure]:
    heads = [obspy.read(next(data.glob(f"{name}.LHZ*.SAC")), headonly=True)[0].stats for name in ("SULZ", "VDL")]
    places = {one.station: (float(one.sac.stla), float(one.sac.stlo), 0.0) for one in heads}
    surface_waves.write_stations(work / "stations.xml", "CH", "LHZ", places)
    given_hz, given_km_s = np.loadtxt(given := data / "Average_phase_velocity_rayleigh").T
    for method, reference in (("ccgn", f"reference = '{given}', "), ("pcc1", ""), ("pcc2", "")):
        (work / "codawatch.toml").write_text(
            f"[[volcano]]\nname = 'swiss'\nchannels = 'CH.*.*.LHZ'\ninventory = 'stations.xml'\n"
            f"source = {{ kind = 'archive', path = '{data}' }}\n"
            "noise = { sampling_rate_hz = 1, window_s = 3600, max_lag_s = 500, remove_response = false }\n"
            f"band = {{ frequency_hz = [0.03, 0.3], coda_s = [80, 200], method = '{method}' }}\n"
            f"structure = {{ {reference}stack_days = 1000, periods_s = {[*range(5, 15)]}, "
            "inversion.enabled = false }\n"
        )
        succeed(work, "run")
        rows = [
            row for row in csv_rows(succeed(work, "export", "structure", "--pair", "array").stdout) if row["phase_km_s"]
        ]
        periods_s, ours = (np.array([float(row[name]) for row in rows]) for name in ("period_s", "phase_km_s"))
        theirs = np.interp(1 / periods_s, given_hz, given_km_s)
        what = f"`{method}`: phase velocity at {', '.join(f'{one:g}' for one in periods_s)} s"
        shown = [", ".join(f"{one:.2f}" for one in values) for values in (ours, theirs)]
        is_near = len(rows) > 1 and bool(np.abs(ours / theirs - 1).max() <= 0.05)
        measured = f"{shown[0]} km/s, against {shown[1]}"
        yield Figure(what, measured, "near the region's average (within 5 %)", is_near)


def forward(data: Path, _work: Path) -> Iterator[Figure]:
    model = read_layers(data / "st3_mod.dat")
    for wave in ("rayleigh", "love"):
        for kind in ("phase", "group"):
            periods_s, theirs = np.loadtxt(data / f"st3_{wave[0]}disp{kind[:2]}.dat").T
            ours = dispersion(model, periods_s, np.full(len(theirs), kind == "group"), wave)
            yield within(f"{wave.capitalize()} {kind} velocity against BayHunter's", ours, theirs, 0.1)


def model_a(_data: Path, work: Path) -> Iterator[Figure]:
    periods_s = np.linspace(2.5, 16, 28)
    starts = ("tierra-del-fuego-b", "mean", "uniform.txt")
    truth = surface_waves.group_km_s(surface_waves.speeds_of(MODEL_A), 1 / periods_s)
    np.savetxt(work / "uniform.txt", [(10, 5.4, 3.0, 2.5), *MODEL_A[10:]], header="h vp vs rho")
    misses: dict[str, list[float]] = {start: [] for start in starts}
    for seed in range(3):
        noisy = truth * (1 + 0.01 * np.random.default_rng(seed).standard_normal(len(truth)))
        np.savetxt(work / "curve.txt", np.c_[periods_s, noisy], header="period_s group_km_s")
        options = [word for start in starts for word in ("--start", start)]
        found = json.loads(
            succeed(work, "invert", "curve.txt", "--preset", "tierra-del-fuego", "--json", *options).stdout
        )
        for start, own in misses.items():
            vs_km_s = np.array([row["vs_km_s"] for row in found["layers"] if row["start"] == start][:10])
            own.append(100 * float(np.sqrt(np.square(vs_km_s / MODEL_A[:10, 2] - 1).mean())))
    for start, own in misses.items():
        what = f"Vs to 10 km from `{start}`, in three curves with 1 % noise"
        yield Figure(what, f"{min(own):.1f} to {max(own):.1f} % rms", "within 5 %", np.max(own) <= 5)
