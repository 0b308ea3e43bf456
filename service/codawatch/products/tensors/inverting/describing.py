"""A solution as it is printed, stored and drawn, with its doubts said plainly."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from codawatch import times
from codawatch.presenting.rows import Row, rounded
from codawatch.products.tensors.inverting.solving import AtDepth, Solver
from codawatch.science.arrays import Floats
from codawatch.science.source.search import Candidates
from codawatch.science.source.tensors import Mechanism, eigenvalues_at, magnitude_of, nearest_type, p_radiation
from codawatch.statuses import commonest

CONVENTION = "N m; x north, y east, z down. M0 = |M| / sqrt(2); Mw = (log10 M0 - 9.1) / 1.5"
DEFINITIONS = {"l2": "100 (1 - sum(e) / sum(e0))", "l1": "100 (1 - (sum(sqrt(e)) / sum(sqrt(e0)))^2)"}
_TERMS = ", with e and e0 each window's weighted sum of squares of residual and of data"
POOR_PERCENT = 40.0
WIDEST_GAP = 180.0
FEWEST_STATIONS = 4
_DRAWN_SAMPLES = 400
DETAILS = ("windows", "stations", "left_out", "depths", "lune")


def _event(solver: Solver, model: str) -> Row:
    quake = solver.quake
    windows = solver.windows
    latitude, longitude = quake.epicentre or (None, None)
    azimuths = sorted({one.station.azimuth % 360 for one in windows})
    return {
        "event": quake.name,
        "time": times.to_datetime(math.floor(quake.origin)).strftime("%Y-%m-%dT%H:%M:%S")
        + f".{int(quake.origin % 1 * 1000 + 1e-3):03d}Z",
        "latitude": latitude,
        "longitude": longitude,
        "catalog_depth_km": quake.depth_km,
        "catalog_magnitude": quake.magnitude,
        "model": model,
        "kind": solver.settings.kind,
        "frequency_hz": list(solver.waves[0].band_hz),
        "stations_used": len({one.station.name for one in windows}),
        "windows_used": len(windows),
        "gap_degrees": round(float(np.diff([*azimuths, azimuths[0] + 360]).max()), 1) if azimuths else 360.0,
        "left_out": [one._asdict() for one in solver.left_out],
    }


def unsolved(solver: Solver, model: str) -> Row:
    statuses = [one.status for one in solver.left_out] or ["no_data"]
    cause = commonest(statuses)
    reason = f"only {len(solver.windows)} windows can be used; most are left out for {cause}"
    return {name: [] for name in DETAILS} | _event(solver, model) | {"status": cause, "reason": reason, "mw": None}


def described(solver: Solver, depths: Sequence[AtDepth], model: str) -> Row:
    best = solver.choose(depths)
    fit = best.misfit(unit := best.found.best.tensors)
    if not fit.moment[0] > 0:
        return unsolved(solver, model) | {"status": "poor_fit", "reason": "no tensor explains any of the data"}
    tensor = unit[0] * fit.moment[0]
    mechanism = Mechanism.of(unit[0])
    elevation_m = np.mean([one.station.elevation_m for one in solver.windows])
    row = _tensor_row(best) | rounded(
        dict(zip(("iso_percent", "clvd_percent", "dc_percent"), mechanism.shares, strict=True))
    )
    row |= _event(solver, model) | rounded({"moment_nm": float(fit.moment[0]), "elevation_m": float(elevation_m)})
    row["planes"] = [
        dict(zip(("strike", "dip", "rake"), np.round(one, 1).tolist(), strict=True)) for one in mechanism.planes
    ]
    row["tensor"] = rounded(dict(zip(("mxx", "myy", "mzz", "mxy", "mxz", "myz"), tensor.tolist(), strict=True)))
    row |= {"convention": CONVENTION, "variance_reduction_definition": DEFINITIONS[solver.settings.norm] + _TERMS}
    row |= _constraint(solver, best, depths) | {"depths": list(map(_tensor_row, depths)), "lune": _lune(best)}
    row |= {"windows": list(_windows(solver, best, tensor)), "stations": _stations(solver, best, unit[0])}
    doubts = dict(_doubts(row, solver, best, depths))
    return row | {
        "status": next((one for one in doubts if one.startswith("poor")), "ok"),
        "reason": "; ".join(doubts.values()),
    }


def _tensor_row(at: AtDepth) -> Row:
    fit = at.misfit(tensors := at.found.best.tensors)
    best = at.found.best
    row = {"mw": round(magnitude_of(max(float(fit.moment[0]), 1)), 3)}
    row |= dict(zip(("strike", "dip", "rake"), np.round(Mechanism.of(tensors[0]).planes[0], 1).tolist(), strict=True))
    row |= {"gamma": round(float(best.gamma[0]), 1) + 0.0, "delta": round(float(best.delta[0]), 1) + 0.0}
    row |= {"variance_reduction_percent": round(100 * (1 - float(fit.unexplained[0])), 2), "depth_km": at.depth_km}
    return row | {"polarity_errors": int(at.polarities.wrong(tensors)[0])}


def _constraint(solver: Solver, best: AtDepth, depths: Sequence[AtDepth]) -> Row:
    """Over all tensors that fit about as well, at any depth."""
    found = best.found
    alike: list[tuple[AtDepth, Candidates]] = [
        (at, own) for at in depths if len((own := at.found.rivals.take(at.found.rivals.cost <= found.limit)).cost)
    ]
    gammas, deltas = (np.concatenate([getattr(own, name) for _, own in alike]) for name in ("gamma", "delta"))
    magnitudes = [magnitude_of(max(one, 1)) for at, own in alike for one in at.misfit(own.tensors).moment]
    types = sorted({nearest_type(one) for one in eigenvalues_at(gammas, deltas)})
    ranges: Row = {"gamma": gammas, "delta": deltas, "mw": magnitudes, "depth_km": [at.depth_km for at, _ in alike]}
    return {
        f"{name}_range": [round(float(pick(values)), 2) for pick in (min, max)] for name, values in ranges.items()
    } | {
        "source_type": nearest_type(eigenvalues_at(found.best.gamma[0], found.best.delta[0])),
        "source_types_alike": types,
        "is_type_resolved": len(types) == 1 if solver.settings.kind != "double_couple" else None,
        "double_couple_fits": bool((np.hypot(gammas, deltas) < 3.75).any()),
        "deviatoric_fits": bool((np.abs(deltas) < 3.75).any()),
        "rotation_degrees": round(found.rotation_degrees),
    }


def _lune(at: AtDepth) -> list[Row]:
    lune = at.found.lune
    return [
        {
            "gamma": gamma,
            "delta": delta,
            "variance_reduction_percent": round(100 * (1 - cost % 2), 1),
            "polarity_errors": wrong,
            "fits": cost <= at.found.limit,
        }
        for gamma, delta, cost, wrong in zip(
            *(one.tolist() for one in (lune.gamma, lune.delta, lune.cost, at.polarities.wrong(lune.tensors))),
            strict=True,
        )
    ]


def _windows(solver: Solver, at: AtDepth, tensor: Floats) -> Iterator[Row]:
    fit = at.misfit(at.found.best.tensors)
    for window, cut, static_s, (shift,), (error,) in zip(
        solver.windows, at.cuts, at.statics_s, fit.shifts, fit.errors, strict=True
    ):
        synthetic = tensor @ cut.shifted[:, shift]
        rate_hz = window.waves.rate_hz
        peaks = np.abs([cut.data, synthetic]).max(axis=1) + 1e-300
        stride = min(len(synthetic) // _DRAWN_SAMPLES + 1, 3)
        numbers = {
            "shift_s": static_s + (window.shifts - int(shift)) / rate_hz,
            "correlation": float(
                cut.data @ synthetic / (np.linalg.norm(cut.data) * np.linalg.norm(synthetic) + 1e-300)
            ),
            "log_amplitude_ratio": float(np.clip(np.log(peaks[0] / peaks[1]), -20, 20)),
            "misfit_percent": float(100 * error / fit.errors.sum()),
            "snr": window.snr,
            "start_s": window.first_s,
            "step_s": stride / rate_hz,
            "peak": float(peaks.max()),
        }
        traces = {
            name: (one[::stride] / peaks.max()).round(3).tolist()
            for name, one in (("observed", cut.data), ("synthetic", synthetic))
        }
        is_at_limit = bool(window.shifts > 1 and shift in (0, 2 * window.shifts))
        yield (
            {"station": window.station.name, "wave": window.waves.name, "component": window.letter}
            | rounded(numbers)
            | {"is_at_limit": is_at_limit}
            | traces
        )


def _stations(solver: Solver, at: AtDepth, unit: Floats) -> list[Row]:
    rows = []
    for station in sorted(
        (one for one in solver.quake.stations if one.name in at.take_offs), key=lambda one: one.distance_km
    ):
        take_off = at.take_offs[station.name]
        radiation = (
            None if take_off is None else float(p_radiation(np.array(station.azimuth), np.array(take_off)) @ unit)
        )
        row = {
            "station": station.name,
            "distance_km": station.distance_km,
            "azimuth": station.azimuth,
            "take_off": take_off,
        }
        rows.append(rounded(row | {"polarity": station.weights.polarity or None, "radiation": radiation}))
    return rows


def _doubts(row: Row, solver: Solver, best: AtDepth, depths: Sequence[AtDepth]) -> Iterator[tuple[str, str]]:
    if row["stations_used"] < FEWEST_STATIONS or row["gap_degrees"] > WIDEST_GAP:
        yield (
            "poor_coverage",
            f"coverage is poor: {row['stations_used']} stations, with a gap of {row['gap_degrees']:.0f} degrees",
        )
    if row["variance_reduction_percent"] < POOR_PERCENT:
        yield "poor_fit", f"the fit is poor: it explains {row['variance_reduction_percent']:.0f} % of the variance"
    if row["polarity_errors"] > solver.settings.max_polarity_errors:
        yield "poor_polarities", f"no tensor has under {row['polarity_errors']} wrong first motions"
    elif len(best.polarities.radiation) and best.cost > (free := best.without_polarities(solver.settings.kind)).limit:
        percent = 100 * (1 - free.best.cost[0])
        yield "poor_polarities", f"without the first motions, another tensor explains {percent:.0f} %; check them"
    if row["is_type_resolved"] is False:
        alike = ", ".join(row["source_types_alike"]).replace("_", " ")
        yield "type", f"the source type is not resolved: {alike} fit alike"
    if row["source_type"] == "double_couple" and row["rotation_degrees"] > 45:
        yield "orientation", f"a mechanism turned by {row['rotation_degrees']} degrees fits about as well"
    if len(depths) > 2 and row["depth_km"] in (depths[0].depth_km, depths[-1].depth_km):
        yield "depth", "the best depth is at the end of those tried"
    if (preferred_km := min(depths, key=lambda one: one.cost).depth_km) != row["depth_km"]:
        yield "catalogue", f"the waveforms prefer {preferred_km:g} km, but too weakly to overrule the catalogue"
    if 3 * (held := sum(one["is_at_limit"] for one in row["windows"])) > len(row["windows"]):
        yield "shifts", f"{held} windows are at their largest shift, so the model or the location may be off"
    if abs(row["mw"] - (row["catalog_magnitude"] or row["mw"])) > 1:
        yield "size", f"Mw is far from the catalogue's {row['catalog_magnitude']:.1f}; check the units and gains"
