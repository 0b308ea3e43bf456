"""Receiver functions, teleseismic Rayleigh waves and the joint model, against other programs and known models."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import obspy

from codawatch.formats.models import read_layers
from codawatch.science.joint.predictions import ReceiverPredictor
from validation import observables
from validation.dispersion import within
from validation.figures import Figure
from validation.observables import KM_A_DEGREE
from validation.project import csv_rows, succeed

UTURUNCU = ("--preset", "uturuncu", "--vs-percent", 50)  # the plain reference, and room for a slow zone


def _run(work: Path, settings: str) -> None:
    (work / "codawatch.toml").write_text(settings)
    succeed(work, "run")


def _exported_rows(work: Path, table: str) -> list[dict[str, str]]:
    return csv_rows(succeed(work, "export", "joint", table).stdout)


def _exported_columns(work: Path, table: str, *names: str) -> list[np.ndarray]:
    """Return columns of an exported table as numbers, with NaN for what is missing."""
    rows = _exported_rows(work, table)
    return [np.array([row[name] or "nan" for row in rows], float) for name in names]


def _used_events(work: Path, catalog: Path) -> list[obspy.core.event.Event]:
    """Return those events of a catalogue whose records codawatch has used."""
    used_ids = [row["event"] for row in _exported_rows(work, "records") if row["status"] == "ok"]
    return [event for event in obspy.read_events(catalog) if any(name in str(event.resource_id) for name in used_ids)]


def _stack_by_rf(data: Path, method: str, events: list[obspy.core.event.Event]) -> tuple[np.ndarray, np.ndarray]:
    """Return the times and the amplitudes of the rf package's stack of these events."""
    import rf

    stream = rf.read_rf(str(data / "example_data.mseed"))
    place = obspy.read_inventory(data / "example_inventory.xml").get_coordinates("CX.PB01..BHZ")
    traces = rf.RFStream()
    for event in events:
        stats = rf.rfstats(station=place, event=event, dist_range=(25, 100))
        for trace in stream.slice(stats.onset - 80, stats.onset + 80).copy():
            trace.stats.update(stats)
            traces += trace
    traces.detrend().filter("highpass", freq=0.02, zerophase=True).trim2(-25, 75, "onset").taper(0.05)
    options = {"waterlevel": 0.01} if method == "waterlevel" else {}
    # Its Gaussian is exp(-f^2 / (2 g^2)).
    traces.rf(rotate="NE->RT", deconvolve=method, gauss=2.5 / np.pi / 2**0.5, winsrc=(-25, 75, 5), **options)
    radials = traces.select(component="R").moveout(ref=0.06 * KM_A_DEGREE).trim2(-5, 30, "onset")
    times_s = np.arange(-25, 151) / 5
    resampled = [np.interp(times_s, trace.times(reftime=trace.stats.onset), trace.data) for trace in radials]
    return times_s, np.mean(resampled, axis=0)


def pb01(data: Path, work: Path) -> Iterator[Figure]:
    """Compare the stacked receiver function of station PB01 with the rf package's, by both kinds of deconvolution."""
    catalog = data / "example_events.xml"
    for our_method, their_method in (("iterative", "iterative"), ("water_level", "waterlevel")):
        receiver = f"receiver = {{ method = '{our_method}', distance_degrees = [30, 100] }}"
        joint = f"data = 'receiver'\nautomatic = false\n{receiver}"
        _run(work, observables.settings(joint, data, f"'{data}/example_inventory.xml'", catalog))
        events = _used_events(work, catalog)
        times_s, theirs = _stack_by_rf(data, their_method, events)
        our_times_s, ours = _exported_columns(work, "receiver", "time_s", "amplitude")
        likeness = np.corrcoef(np.interp(times_s, our_times_s, ours), theirs)[0, 1]
        what = f"`{our_method}`: correlation of the stack with the rf package's, of {len(events)} events"
        yield Figure(what, f"{likeness:.3f}", "at least 0.95", likeness >= 0.95)


def forward_receiver(data: Path, _work: Path) -> Iterator[Figure]:
    """Compare the receiver function that a model predicts with BayHunter's."""
    times_s, theirs = np.loadtxt(data / "st3_prf.dat").T
    predict = ReceiverPredictor(times_s, 1, 6.4 / KM_A_DEGREE, "sv")
    ours = predict(read_layers(data / "st3_mod.dat"))
    likeness = np.corrcoef(ours, theirs)[0, 1]
    size = ours.max() / theirs.max()
    measured = f"{likeness:.4f}, and {size:.3f} times as high"
    is_right = likeness >= 0.99 and abs(size - 1) < 0.02
    yield Figure(
        "Correlation with BayHunter's SV over P", measured, "at least 0.99, and within 2 % in height", is_right
    )


def wavefronts(_data: Path, work: Path) -> Iterator[Figure]:
    """Compare the observables of simulated earthquakes with those of the crust that they were simulated in."""
    observables.write_earthquakes(work, observables.CRUST, range(6))
    _run(work, observables.settings("automatic = false"))
    periods_s, phase_km_s, hv = _exported_columns(work, "rayleigh", "period_s", "phase_km_s", "hv")
    true_phase_km_s, true_hv = observables.rayleigh(observables.CRUST, periods_s)
    periods = f"{periods_s.min():g} to {periods_s.max():g} s"
    yield within(f"Phase velocity, {periods}", phase_km_s, true_phase_km_s, 1)
    yield within(f"H/V, {periods}", hv, true_hv, 3)

    to_10_s = slice(151)  # both begin at -5 s, and have ten samples a second
    (amplitude,) = _exported_columns(work, "receiver", "amplitude")
    _, true_amplitude = observables.receiver_function(observables.CRUST, 2.5).T
    miss = np.abs(amplitude[to_10_s] - true_amplitude[to_10_s]).max() / amplitude[to_10_s].max()
    yield Figure(
        "Receiver function to 10 s, against the true one at 0.06 s/km",
        f"{miss:.0%} of its peak off at worst",
        "within 15 %",
        miss < 0.15,
    )


def tohoku(data: Path, work: Path) -> Iterator[Figure]:
    """Check that three far stations' records of one real earthquake give H/V, and a reason for no phase velocity."""
    inventories = [str(data / name) for name in ("IV_BOB.xml", "station_BFO.xml", "station_PFO.xml")]
    _run(work, observables.settings("automatic = false", data, inventories, data / "event_tohoku_mainshock.xml"))
    rows = _exported_rows(work, "rayleigh")

    statuses = sorted({row["phase_status"] for row in rows})
    velocities = sum(1 for row in rows if row["phase_km_s"])
    has_reasons = bool(rows) and all(row["reason"] and row["phase_status"] not in ("", "ok") for row in rows)
    measured = f"{velocities or 'none'}: {', '.join(statuses)}"
    is_refused = has_reasons and not velocities
    yield Figure("Phase velocity from three far stations", measured, "none, and a reason", is_refused)

    ratios = {float(row["period_s"]): float(row["hv"]) for row in rows if row["hv"]}
    shown = ", ".join(f"{ratio:.2f} at {period_s:g} s" for period_s, ratio in ratios.items())
    is_like_rock = bool(ratios) and all(0.6 <= ratio <= 1 for ratio in ratios.values())
    yield Figure("H/V", shown or "none", "0.6 to 1, as rock gives", is_like_rock)
    # The row above is a known miss, so it would not show a gross error.
    is_plausible = bool(ratios) and all(0.4 < ratio < 1.5 for ratio in ratios.values())
    yield Figure("The same, against gross errors only", shown or "none", "0.4 to 1.5", is_plausible)


class SlowZone(NamedTuple):
    """What an inversion has recovered of a model with a slow zone."""

    vs_km_s: float  # the least of the final model below 5 km
    depth_km: float
    covered: float  # the share of the depths at which the true Vs is within the 95 % corridor


def _vs_corridor(posterior: dict, *names: str) -> list[np.ndarray]:
    """Return columns of the corridor of Vs, from what `codawatch invert --json` prints."""
    rows = [row for row in posterior["corridors"] if row["property"] == "vs_km_s"]
    return [np.array([row[name] for row in rows]) for name in names]


def slow_zone(posterior: dict, layers: np.ndarray, deepest_km: float) -> SlowZone:
    """Compare what `codawatch invert --json` prints with the true layers, down to `deepest_km`."""
    depths_km, final, low, high = _vs_corridor(posterior, "depth_km", "final", "low_95", "high_95")
    is_judged = depths_km <= deepest_km
    thickness_km, _, vs_km_s, _, _ = layers.T
    truth = vs_km_s[np.searchsorted(np.cumsum(thickness_km[:-1]), depths_km, "right")]
    is_covered = (low <= truth) & (truth <= high)
    least = final[is_judged & (depths_km > 5)].min()
    return SlowZone(least, depths_km[is_judged & (final == least)].mean(), is_covered[is_judged].mean())


def uturuncu_layers(data: Path) -> np.ndarray:
    """Read the published model of Uturuncu, with the columns of `observables.CRUST`. The file has Vs before Vp."""
    return np.loadtxt(data / "models" / "utu1D")[:, [0, 2, 1, 3, 4]]


def _inverted(work: Path, layers: np.ndarray, *options: object) -> dict:
    """Invert noisy observables of the layers, and return what the command prints."""
    files = observables.write_noisy(work, layers, seed=0)
    return json.loads(succeed(work, "invert", *files, *options, "--json").stdout)


def uturuncu_model(data: Path, work: Path) -> Iterator[Figure]:
    """Check that the inversion recovers the slow zone of Uturuncu's model from noisy observables of it."""
    layers = uturuncu_layers(data)
    posterior = _inverted(work, layers, *UTURUNCU)
    least, depth_km, covered = slow_zone(posterior, layers, 60)
    yield Figure("Least Vs of the final model", f"{least:.2f} km/s", "2.18 (within 0.25)", abs(least - 2.18) <= 0.25)
    yield Figure("Its depth", f"{depth_km:.1f} km", "17 (within 3)", abs(depth_km - 17) <= 3)
    yield Figure(
        "The top 60 km of the truth within the 95 % corridor", f"{100 * covered:.0f} %", "at least 80 %", covered >= 0.8
    )
    measured = f"R-hat {posterior['r_hat']:.2f}, {posterior['samples']:.0f} independent samples"
    has_converged = posterior["r_hat"] < 1.1 and posterior["samples"] > 100 and posterior["status"] == "ok"
    yield Figure("Convergence, at worst", measured, "under 1.1, and over 100", has_converged)


def plain_crust(_data: Path, work: Path) -> Iterator[Figure]:
    """Check that the inversion finds the Moho of a crust with no slow zone, and invents none."""
    layers = observables.CRUST.copy()
    layers[:, -1] = 500  # Qs
    posterior = _inverted(work, layers)
    low, high = _vs_corridor(posterior, "low_95", "high_95")
    fall = np.maximum(np.maximum.accumulate(low) - high, 0).max()
    yield Figure("A fall of Vs that the 95 % corridor demands", f"{fall:.2f} km/s", "none", fall == 0)
    moho_km = sum(row["median"] for row in posterior["parameters"] if "thickness" in row["parameter"])
    is_right = abs(moho_km - 33) < 2 and posterior["status"] == "ok"
    yield Figure("The Moho", f"{moho_km:.1f} km, {posterior['status']}", "33 (within 2), ok", is_right)
