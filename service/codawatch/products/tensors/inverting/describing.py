"""Turn the search's results into a solution as it is printed, stored and drawn."""

import math
from collections.abc import Sequence

import numpy as np

from codawatch import times
from codawatch.presenting.rows import with_six_digits
from codawatch.products.tensors.inverting import doubts
from codawatch.products.tensors.inverting.cutting import Window
from codawatch.products.tensors.inverting.solving import AtDepth, Solver
from codawatch.products.tensors.solution import (
    Attempt,
    DepthFit,
    LuneCell,
    NodalPlane,
    NoTensor,
    Resolution,
    Scale,
    Solution,
    SourceParts,
    StationRay,
    Tensor,
    TensorElements,
    TensorFit,
    UnusedRecord,
    Verdict,
    WindowFit,
)
from codawatch.science.arrays import Floats
from codawatch.science.source.tensors import Mechanism, Plane, eigenvalues_at, magnitude_of, nearest_type, p_radiation

CONVENTION = "N m; x north, y east, z down. M0 = |M| / sqrt(2); Mw = (log10 M0 - 9.1) / 1.5"
DEFINITIONS = {"l2": "100 (1 - sum(e) / sum(e0))", "l1": "100 (1 - (sum(sqrt(e)) / sum(sqrt(e0)))^2)"}
_TERMS = ", with e and e0 each window's weighted sum of squares of residual and of data"
_HALF_CELL_DEGREES = 3.75  # of the lune's grid
# A longer trace is thinned for drawing, but keeps four samples in its shortest period.
_DRAWN_SAMPLES = 400
_WIDEST_STRIDE = 3
_TINY = 1e-300  # keeps a trace of zeros from dividing by zero


def unsolved(solver: Solver, model: str) -> NoTensor:
    """Describe an event that has too few usable windows for a search."""
    return _without_tensor(solver, model, doubts.too_few_windows(solver))


def described(solver: Solver, depths: Sequence[AtDepth], model: str) -> Solution:
    """Describe the tensor at the chosen depth, how well it is resolved and fitted, and the doubts about it."""
    best = solver.choose(depths)
    moment_nm = float(best.best_fit.moment[0])
    if not moment_nm > 0:
        return _without_tensor(solver, model, doubts.nothing_explained())
    unit_tensor = best.found.best.tensors[0]
    tensor_nm = unit_tensor * moment_nm
    mechanism = Mechanism.of(unit_tensor)
    elevation_m = float(np.mean([window.station.elevation_m for window in solver.windows]))
    mxx, myy, mzz, mxy, mxz, myz = tensor_nm.tolist()
    shares = mechanism.shares
    tensor_fit: TensorFit = {
        **_depth_fit(best),
        **with_six_digits(
            SourceParts(iso_percent=shares.isotropic, clvd_percent=shares.clvd, dc_percent=shares.double_couple)
        ),
        **_attempt(solver, model),
        "left_out": _unused_records(solver),
        **with_six_digits(Scale(moment_nm=moment_nm, elevation_m=elevation_m)),
        "planes": [_nodal_plane(plane) for plane in mechanism.planes],
        "tensor": with_six_digits(TensorElements(mxx=mxx, myy=myy, mzz=mzz, mxy=mxy, mxz=mxz, myz=myz)),
        "convention": CONVENTION,
        "variance_reduction_definition": DEFINITIONS[solver.settings.norm] + _TERMS,
        **_resolution(solver, best, depths),
        "depths": [_depth_fit(trial) for trial in depths],
        "lune": _lune(best),
        "windows": [_window_fit(window, number, best, tensor_nm) for number, window in enumerate(solver.windows)],
        "stations": _station_rays(solver, best, unit_tensor),
    }
    # The doubts are drawn from the rounded numbers, so that they agree with what is shown.
    tensor: Tensor = {**tensor_fit, **doubts.verdict_on(tensor_fit, solver, best, depths)}
    return tensor


def _without_tensor(solver: Solver, model: str, verdict: Verdict) -> NoTensor:
    return {
        "windows": [],
        "stations": [],
        "left_out": _unused_records(solver),
        "depths": [],
        "lune": [],
        **_attempt(solver, model),
        **verdict,
        "mw": None,
    }


def _attempt(solver: Solver, model: str) -> Attempt:
    quake = solver.quake
    latitude, longitude = quake.epicentre or (None, None)
    return Attempt(
        event=quake.name,
        time=_iso_with_milliseconds(quake.origin),
        latitude=latitude,
        longitude=longitude,
        catalog_depth_km=quake.depth_km,
        catalog_magnitude=quake.magnitude,
        model=model,
        kind=solver.settings.kind,
        frequency_hz=list(solver.waves[0].band_hz),
        stations_used=len({window.station.name for window in solver.windows}),
        windows_used=len(solver.windows),
        gap_degrees=_gap_degrees(solver.windows),
    )


def _iso_with_milliseconds(time: float) -> str:
    whole_seconds = times.to_datetime(math.floor(time)).strftime("%Y-%m-%dT%H:%M:%S")
    milliseconds = int(time % 1 * 1000 + 1e-3)  # a float may lie just below the millisecond that was meant
    return f"{whole_seconds}.{milliseconds:03d}Z"


def _gap_degrees(windows: Sequence[Window]) -> float:
    azimuths = sorted({window.station.azimuth % 360 for window in windows})
    if not azimuths:
        return 360.0
    return round(float(np.diff([*azimuths, azimuths[0] + 360]).max()), 1)


def _unused_records(solver: Solver) -> list[UnusedRecord]:
    return [
        UnusedRecord(station=unused.station, component=unused.component, status=unused.status, reason=unused.reason)
        for unused in solver.left_out
    ]


def _nodal_plane(plane: Plane) -> NodalPlane:
    strike, dip, rake = np.round(plane, 1).tolist()
    return NodalPlane(strike=strike, dip=dip, rake=rake)


def _magnitude(moment_nm: float) -> float:
    """Return Mw, also for a tensor that explains nothing and so has no moment."""
    return magnitude_of(max(moment_nm, 1))


def _depth_fit(trial: AtDepth) -> DepthFit:
    best = trial.found.best
    fit = trial.best_fit
    return {
        "mw": round(_magnitude(float(fit.moment[0])), 3),
        **_nodal_plane(Mechanism.of(best.tensors[0]).planes[0]),
        "gamma": round(float(best.gamma[0]), 1) + 0.0,  # adding zero turns -0.0 into 0.0
        "delta": round(float(best.delta[0]), 1) + 0.0,
        "variance_reduction_percent": round(100 * (1 - float(fit.unexplained[0])), 2),
        "depth_km": trial.depth_km,
        "polarity_errors": int(trial.polarities.wrong(best.tensors)[0]),
    }


def _resolution(solver: Solver, best: AtDepth, depths: Sequence[AtDepth]) -> Resolution:
    """Gather the tensors of every depth that fit about as well as the best, and say how much they differ."""
    gammas: list[float] = []
    deltas: list[float] = []
    magnitudes = []
    depths_km = []
    for trial in depths:
        rivals = trial.found.rivals
        alike = rivals.take(rivals.cost <= best.found.limit)
        if len(alike.cost):
            gammas += alike.gamma.tolist()
            deltas += alike.delta.tolist()
            magnitudes += [_magnitude(moment_nm) for moment_nm in trial.misfit(alike.tensors).moment]
            depths_km.append(trial.depth_km)
    types = sorted({nearest_type(eigenvalues) for eigenvalues in eigenvalues_at(np.array(gammas), np.array(deltas))})
    return Resolution(
        gamma_range=_range_of(gammas),
        delta_range=_range_of(deltas),
        mw_range=_range_of(magnitudes),
        depth_km_range=_range_of(depths_km),
        source_type=nearest_type(eigenvalues_at(best.found.best.gamma[0], best.found.best.delta[0])),
        source_types_alike=types,
        is_type_resolved=None if solver.settings.kind == "double_couple" else len(types) == 1,
        double_couple_fits=bool((np.hypot(gammas, deltas) < _HALF_CELL_DEGREES).any()),
        deviatoric_fits=bool((np.abs(deltas) < _HALF_CELL_DEGREES).any()),
        rotation_degrees=round(best.found.rotation_degrees),
    )


def _range_of(values: Sequence[float]) -> list[float]:
    return [round(float(min(values)), 2), round(float(max(values)), 2)]


def _lune(trial: AtDepth) -> list[LuneCell]:
    lune = trial.found.lune
    polarity_errors = trial.polarities.wrong(lune.tensors)
    cells = []
    for number, cost in enumerate(lune.cost.tolist()):
        unexplained = cost % 2  # without the cost of polarities
        cells.append(
            LuneCell(
                gamma=float(lune.gamma[number]),
                delta=float(lune.delta[number]),
                variance_reduction_percent=round(100 * (1 - unexplained), 1),
                polarity_errors=int(polarity_errors[number]),
                fits=cost <= trial.found.limit,
            )
        )
    return cells


def _window_fit(window: Window, number: int, trial: AtDepth, tensor_nm: Floats) -> WindowFit:
    """Describe the fit of a window, which has this `number` among the solver's."""
    fit = trial.best_fit
    cut = trial.cuts[number]
    shift_index = int(fit.shifts[number, 0])  # from 0, the largest delay, to twice `window.shifts`
    observed = cut.data
    synthetic = tensor_nm @ cut.shifted[:, shift_index]
    observed_peak = np.abs(observed).max() + _TINY
    synthetic_peak = np.abs(synthetic).max() + _TINY
    peak = max(observed_peak, synthetic_peak)
    rate_hz = window.waves.rate_hz
    stride = min(len(synthetic) // _DRAWN_SAMPLES + 1, _WIDEST_STRIDE)
    window_fit = WindowFit(
        station=window.station.name,
        wave=window.waves.name,
        component=window.letter,
        shift_s=trial.statics_s[number] + (window.shifts - shift_index) / rate_hz,
        correlation=float(observed @ synthetic / (np.linalg.norm(observed) * np.linalg.norm(synthetic) + _TINY)),
        log_amplitude_ratio=float(np.clip(np.log(observed_peak / synthetic_peak), -20, 20)),
        misfit_percent=float(100 * fit.errors[number, 0] / fit.errors.sum()),
        snr=window.snr,
        start_s=window.first_s,
        step_s=stride / rate_hz,
        peak=float(peak),
        is_at_limit=window.shifts > 1 and shift_index in (0, 2 * window.shifts),
        observed=(observed[::stride] / peak).round(3).tolist(),
        synthetic=(synthetic[::stride] / peak).round(3).tolist(),
    )
    return with_six_digits(window_fit)


def _station_rays(solver: Solver, trial: AtDepth, unit_tensor: Floats) -> list[StationRay]:
    """Describe each station that has Green's functions, the nearest first."""
    stations = [station for station in solver.quake.stations if station.name in trial.take_offs]
    rays = []
    for station in sorted(stations, key=lambda station: station.distance_km):
        take_off = trial.take_offs[station.name]
        radiation = None
        if take_off is not None:
            radiation = float(p_radiation(np.array(station.azimuth), np.array(take_off)) @ unit_tensor)
        ray = StationRay(
            station=station.name,
            distance_km=station.distance_km,
            azimuth=station.azimuth,
            take_off=take_off,
            polarity=station.weights.polarity or None,
            radiation=radiation,
        )
        rays.append(with_six_digits(ray))
    return rays
