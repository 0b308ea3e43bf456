"""Receiver functions, teleseismic Rayleigh waves and the joint model, against other programs and known models."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import obspy

from codawatch.formats.models import read_layers
from codawatch.science.structure.predictions import ReceiverPredictor
from validation import observables
from validation.dispersion import within
from validation.figures import Figure
from validation.project import csv_rows, succeed

UTURUNCU = ("--preset", "uturuncu", "--vs-percent", 50)  # the plain reference, and room for a slow zone


def _exported(work: Path, table: str, *names: str) -> np.ndarray:
    return np.array(
        [[row[name] or "nan" for name in names] for row in csv_rows(succeed(work, "export", "joint", table).stdout)],
        float,
    ).T


def _by_rf(data: Path, method: str, origins: list[obspy.UTCDateTime]) -> tuple[np.ndarray, np.ndarray]:
    import rf

    stream = rf.read_rf(str(data / "example_data.mseed"))
    stack = rf.RFStream()
    place = obspy.read_inventory(data / "example_inventory.xml").get_coordinates("CX.PB01..BHZ")
    for event in (one for one in obspy.read_events(data / "example_events.xml") if one.origins[0].time in origins):
        stats = rf.rfstats(station=place, event=event, dist_range=(25, 100))
        for trace in stream.slice(stats.onset - 80, stats.onset + 80).copy():
            trace.stats.update(stats)
            stack += trace
    stack.detrend().filter("highpass", freq=0.02, zerophase=True).trim2(-25, 75, "onset").taper(0.05)
    # Its Gaussian is exp(-f^2 / (2 g^2)).
    options = {"waterlevel": 0.01} if method == "waterlevel" else {}
    stack.rf(rotate="NE->RT", deconvolve=method, gauss=2.5 / np.pi / 2**0.5, winsrc=(-25, 75, 5), **options)
    stack = stack.select(component="R").moveout(ref=0.06 * 111.195).trim2(-5, 30, "onset")
    times_s = np.arange(-25, 151) / 5
    return times_s, np.mean([np.interp(times_s, one.times(reftime=one.stats.onset), one.data) for one in stack], axis=0)


def pb01(data: Path, work: Path) -> Iterator[Figure]:
    paths = data, f"'{data}/example_inventory.xml'", data / "example_events.xml"
    for ours, theirs in (("iterative", "iterative"), ("water_level", "waterlevel")):
        joint = (
            f"data = 'receiver'\nautomatic = false\nreceiver = {{ method = '{ours}', distance_degrees = [30, 100] }}"
        )
        (work / "codawatch.toml").write_text(observables.settings(joint, *paths))
        succeed(work, "run")
        used = [
            row["event"]
            for row in csv_rows(succeed(work, "export", "joint", "records").stdout)
            if row["status"] == "ok"
        ]
        events = obspy.read_events(paths[2])
        origins = [one.origins[0].time for one in events if any(name in str(one.resource_id) for name in used)]
        times_s, expected = _by_rf(data, theirs, origins)
        likeness = np.corrcoef(np.interp(times_s, *_exported(work, "receiver", "time_s", "amplitude")), expected)[0, 1]
        what = f"`{ours}`: correlation of the stack with the rf package's, of {len(origins)} events"
        yield Figure(what, f"{likeness:.3f}", "at least 0.95", likeness >= 0.95)


def forward_receiver(data: Path, _work: Path) -> Iterator[Figure]:
    times_s, theirs = np.loadtxt(data / "st3_prf.dat").T
    ours = ReceiverPredictor(times_s, 1, 6.4 / 111.195, "sv")(read_layers(data / "st3_mod.dat"))
    likeness = np.corrcoef(ours, theirs)[0, 1]
    size = ours.max() / theirs.max()
    measured = f"{likeness:.4f}, and {size:.3f} times as high"
    is_right = likeness >= 0.99 and abs(size - 1) < 0.02
    yield Figure(
        "Correlation with BayHunter's SV over P", measured, "at least 0.99, and within 2 % in height", is_right
    )


def wavefronts(_data: Path, work: Path) -> Iterator[Figure]:
    observables.write_earthquakes(work, observables.CRUST, range(6))
    (work / "codawatch.toml").write_text(observables.settings("automatic = false"))
    succeed(work, "run")
    periods_s, *ours = _exported(work, "rayleigh", "period_s", "phase_km_s", "hv")
    for what, found, truth, percent in zip(
        ("Phase velocity", "H/V"), ours, observables.rayleigh(observables.CRUST, periods_s), (1, 3), strict=True
    ):
        yield within(f"{what}, {periods_s.min():g} to {periods_s.max():g} s", found, truth, percent)
    _times_s, amplitude = _exported(work, "receiver", "time_s", "amplitude")[:, :151]
    miss = np.abs(amplitude - observables.receiver_function(observables.CRUST, 2.5)[:151, 1]).max() / amplitude.max()
    yield Figure(
        "Receiver function to 10 s, against the true one at 0.06 s/km",
        f"{miss:.0%} of its peak off at worst",
        "within 15 %",
        miss < 0.15,
    )


def tohoku(data: Path, work: Path) -> Iterator[Figure]:
    paths = (
        data,
        [str(data / name) for name in ("IV_BOB.xml", "station_BFO.xml", "station_PFO.xml")],
        data / "event_tohoku_mainshock.xml",
    )
    (work / "codawatch.toml").write_text(observables.settings("automatic = false", *paths))
    succeed(work, "run")
    rows = csv_rows(succeed(work, "export", "joint", "rayleigh").stdout)
    statuses = sorted({row["phase_status"] for row in rows})
    values = sum(bool(row["phase_km_s"]) for row in rows)
    has_reasons = bool(rows) and all(row["reason"] and row["phase_status"] not in ("", "ok") for row in rows)
    measured = f"{values or 'none'}: {', '.join(statuses)}"
    yield Figure("Phase velocity from three far stations", measured, "none, and a reason", has_reasons and not values)
    ratios = {f"{float(row['period_s']):g}": float(row["hv"]) for row in rows if row["hv"]}
    shown = ", ".join(f"{ratio:.2f} at {period} s" for period, ratio in ratios.items())
    is_like_rock = bool(ratios) and all(0.6 <= ratio <= 1 for ratio in ratios.values())
    yield Figure("H/V", shown or "none", "0.6 to 1, as rock gives", is_like_rock)
    # The row above is a known miss, so it would not show a gross error.
    is_plausible = bool(ratios) and all(0.4 < ratio < 1.5 for ratio in ratios.values())
    yield Figure("The same, against gross errors only", shown or "none", "0.4 to 1.5", is_plausible)


def slow_zone(found: dict, layers: np.ndarray, deepest_km: float) -> tuple[float, float, float]:
    """The final model's least Vs below 5 km and its depth; and the share of the truth in the 95 % corridor."""
    rows = [row for row in found["corridors"] if row["property"] == "vs_km_s" and row["depth_km"] <= deepest_km]
    depths, final, low, high = np.array(
        [[row[k] for k in ("depth_km", "final", "low_95", "high_95")] for row in rows]
    ).T
    truth = layers[np.minimum(np.searchsorted(np.cumsum(layers[:-1, 0]), depths, "right"), len(layers) - 1), 2]
    least = final[depths > 5].min()
    return least, depths[final == least].mean(), ((low <= truth) & (truth <= high)).mean()


def uturuncu_layers(data: Path) -> np.ndarray:
    return np.loadtxt(data / "models" / "utu1D")[:, [0, 2, 1, 3, 4]]


def uturuncu_model(data: Path, work: Path) -> Iterator[Figure]:
    layers = uturuncu_layers(data)
    found = json.loads(
        succeed(work, "invert", *observables.write_noisy(work, layers, seed=0), *UTURUNCU, "--json").stdout
    )
    least, depth_km, covered = slow_zone(found, layers, 60)
    yield Figure("Least Vs of the final model", f"{least:.2f} km/s", "2.18 (within 0.25)", abs(least - 2.18) <= 0.25)
    yield Figure("Its depth", f"{depth_km:.1f} km", "17 (within 3)", abs(depth_km - 17) <= 3)
    yield Figure(
        "The top 60 km of the truth within the 95 % corridor", f"{100 * covered:.0f} %", "at least 80 %", covered >= 0.8
    )
    measured = f"R-hat {found['r_hat']:.2f}, {found['samples']:.0f} independent samples"
    has_converged = found["r_hat"] < 1.1 and found["samples"] > 100 and found["status"] == "ok"
    yield Figure("Convergence, at worst", measured, "under 1.1, and over 100", has_converged)


def plain_crust(_data: Path, work: Path) -> Iterator[Figure]:
    layers = observables.CRUST * [1, 1, 1, 1, 0] + [0, 0, 0, 0, 500]
    found = json.loads(succeed(work, "invert", *observables.write_noisy(work, layers, seed=0), "--json").stdout)
    rows = [row for row in found["corridors"] if row["property"] == "vs_km_s"]
    low, high = np.array([(row["low_95"], row["high_95"]) for row in rows]).T
    fall = np.maximum(np.maximum.accumulate(low) - high, 0).max()
    yield Figure("A fall of Vs that the 95 % corridor demands", f"{fall:.2f} km/s", "none", fall == 0)
    moho_km = sum(row["median"] for row in found["parameters"] if "thickness" in row["parameter"])
    yield Figure(
        "The Moho",
        f"{moho_km:.1f} km, {found['status']}",
        "33 (within 2), ok",
        abs(moho_km - 33) < 2 and found["status"] == "ok",
    )
