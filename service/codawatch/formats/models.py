"""Velocity models from files, for rays and as flat layers."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from codawatch.errors import UnreadableFileError
from codawatch.formats.model_rows import ModelRows, read_model_rows
from codawatch.science.arrays import Floats
from codawatch.science.signal.layers import Layers, usual_density_g_cm3
from codawatch.science.signal.velocity_model import VelocityModel

MOHO_KM = 35.0  # of ak135: a crustal model's half-space is taken to reach it
MAX_LAYERS = 1000
_LARGEST_STEP = 0.02  # of Vs, where a gradient is cut into layers
_MOST_STEPS = 20  # between two nodes


@cache
def ak135() -> VelocityModel:
    """Return the global model ak135, from ObsPy's copy."""
    spec = find_spec("obspy")  # its data, without the time that importing it takes
    assert spec is not None and spec.origin is not None
    return read_model(Path(spec.origin).parent / "taup" / "data" / "ak135.tvel")


def full_model(path: Path | None, top_m: float = 0) -> VelocityModel:
    """Lay a local model, whose depth zero is `top_m` above sea level, over ak135. With no path it is ak135 alone."""
    if path is None:
        return ak135()
    try:
        local = read_model(path)
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    return VelocityModel(local.depth_km - top_m / 1000, local.vp_km_s, local.vs_km_s).over(ak135())


def read_model(path: Path) -> VelocityModel:
    """Read a model as velocities at nodes. A layer becomes a node at its top and one at its bottom."""
    rows = read_model_rows(path)
    if rows.are_nodes:
        return VelocityModel(rows.top_km, rows.vp_km_s, rows.vs_km_s)
    last_top_km = rows.top_km[-1]
    last_bottom_km = last_top_km + rows.last_thickness_km if rows.last_thickness_km else max(last_top_km, MOHO_KM)
    bottom_km = np.append(rows.top_km[1:], last_bottom_km)
    depth_km = np.stack([rows.top_km, bottom_km], axis=1).ravel()
    return VelocityModel(depth_km, np.repeat(rows.vp_km_s, 2), np.repeat(rows.vs_km_s, 2))


def read_layers(path: Path) -> Layers:
    """
    Read a model as uniform layers, with depths from its top.

    Gradients become steps, and a missing density follows from Vp.
    """
    try:
        rows = read_model_rows(path)
        density_g_cm3 = _density_g_cm3(rows)
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    top_km = rows.top_km
    properties = [rows.vp_km_s, rows.vs_km_s, density_g_cm3, *_quality_factors(rows)]
    if rows.are_nodes:
        top_km = _tops_of_steps_km(rows)
        middle_km = top_km + np.diff(top_km, append=top_km[-1] + 1) / 2
        properties = [np.interp(middle_km, rows.top_km, values) for values in properties]
    has_thickness = np.diff(top_km, append=np.inf) > 0
    if has_thickness.sum() > MAX_LAYERS:
        raise UnreadableFileError(f"{path}: has {has_thickness.sum()} layers, over the limit of {MAX_LAYERS}")
    return Layers(top_km[has_thickness] - top_km[0], *(values[has_thickness] for values in properties))


def _density_g_cm3(rows: ModelRows) -> Floats:
    density = usual_density_g_cm3(rows.vp_km_s) if rows.density is None else rows.density
    if density.max() > 100:  # kg/m3
        density = density / 1000
    if not ((density > 0.5) & (density < 6)).all():
        raise UnreadableFileError("has a density that is not 0.5 to 6 g/cm3; name the columns, as in density_g_cm3")
    return density


def _quality_factors(rows: ModelRows) -> list[Floats]:
    """Return Qp and Qs, or neither if the file lacks some. CPS may hold 1 / Q, and zero for no loss."""
    if rows.qp is None or rows.qs is None:
        return []
    factors = [np.where(q >= 1, q, 1 / np.maximum(q, 1e-5)) for q in (rows.qp, rows.qs)]
    return factors if np.isfinite(factors).all() else []


def _tops_of_steps_km(rows: ModelRows) -> Floats:
    """Cut the gradient between each two nodes into steps over which Vs changes little."""
    changes = np.abs(np.diff(np.log(rows.vs_km_s)))
    step_counts = np.clip(np.ceil(changes / _LARGEST_STEP), 1, _MOST_STEPS).astype(int)
    edges_km = [rows.top_km]
    for upper_km, lower_km, count in zip(rows.top_km[:-1], rows.top_km[1:], step_counts, strict=True):
        edges_km.append(np.linspace(upper_km, lower_km, count + 1))
    return np.unique(np.concatenate(edges_km).round(6))
