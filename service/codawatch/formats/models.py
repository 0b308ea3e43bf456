"""Velocity models from plain tables and from the files of TauP, FK and CPS."""

import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.science.arrays import Floats
from codawatch.science.signal.layers import Layers, usual_density_g_cm3
from codawatch.science.signal.velocity_model import DEEPEST_KM, VelocityModel

MAX_MODEL_BYTES = 4 * 2**20
MOHO_KM = 35.0  # of ak135: a crustal model's half-space is taken to reach it
MAX_LAYERS = 1000
_LARGEST_STEP = 0.02  # of Vs, where a gradient is cut into layers
_OPTIONAL = ("density", "qp", "qs")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_COLUMNS = {
    "depth": r"depth|z|top",
    "thickness": r"h|thick\w*|dz",
    "vp": r"vp|alpha|p",
    "vs": r"vs|beta|s",
    "ratio": r"vp/?vs|kappa",
    "density": r"rho|dens\w*",
    "qp": r"qp|qa|qalpha",
    "qs": r"q|qs|qb|qbeta",
}


@cache
def ak135() -> VelocityModel:
    spec = find_spec("obspy")  # its data, without the time that importing it takes
    assert spec is not None and spec.origin is not None
    return read_model(Path(spec.origin).parent / "taup" / "data" / "ak135.tvel")


def full_model(path: Path | None, top_m: float = 0) -> VelocityModel:
    """A local model, whose depth zero is `top_m` above sea level, over ak135."""
    if path is None:
        return ak135()
    try:
        local = read_model(path)
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    return VelocityModel(local.depth_km - top_m / 1000, local.vp_km_s, local.vs_km_s).over(ak135())


class _Rows(NamedTuple):
    top_km: Floats
    vp: Floats
    vs: Floats
    others: dict[str, Floats]
    are_nodes: bool  # and not layers
    last_thickness_km: float


def read_model(path: Path) -> VelocityModel:
    tops, vp, vs, _, are_nodes, thickness = _read_rows(path)
    if are_nodes:
        return VelocityModel(tops, vp, vs)
    bottoms = np.r_[tops[1:], tops[-1] + thickness if thickness else max(tops[-1], MOHO_KM)]
    return VelocityModel(np.stack([tops, bottoms], axis=1).ravel(), np.repeat(vp, 2), np.repeat(vs, 2))


def read_layers(path: Path) -> Layers:
    """Depths count from the model's top. Gradients become steps, and a missing density follows from Vp."""
    try:
        tops, vp, vs, others, are_nodes, _ = _read_rows(path)
        density = others.get("density", usual_density_g_cm3(vp))
        density = density / (1000 if density.max() > 100 else 1)
        if not ((density > 0.5) & (density < 6)).all():
            raise UnreadableFileError("has a density that is not 0.5 to 6 g/cm3; name the columns, as in density_g_cm3")
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    # CPS may hold 1 / Q, and zero for no loss.
    quality = [
        np.where(q >= 1, q, 1 / np.maximum(q, 1e-5)) for name in ("qp", "qs") if (q := others.get(name)) is not None
    ]
    columns = [vp, vs, density, *(quality if len(quality) == 2 and np.isfinite(quality).all() else ())]
    if are_nodes:
        steps = np.clip(np.ceil(np.abs(np.diff(np.log(vs))) / _LARGEST_STEP), 1, 20).astype(int)
        edges = np.unique(np.concatenate([tops, *map(np.linspace, tops[:-1], tops[1:], steps + 1)]).round(6))
        middles = edges + np.diff(edges, append=edges[-1] + 1) / 2
        tops, columns = edges, [np.interp(middles, tops, column) for column in columns]
    kept = np.diff(tops, append=np.inf) > 0
    if kept.sum() > MAX_LAYERS:
        raise UnreadableFileError(f"{path}: has {kept.sum()} layers, over the limit of {MAX_LAYERS}")
    return Layers(tops[kept] - tops[0], *(column[kept] for column in columns))


def _read_rows(path: Path) -> _Rows:
    header, lines, table = _table(read_text(path, MAX_MODEL_BYTES), skips=2 * (path.suffix.lower() == ".tvel"))
    named = {role: n for n, name in enumerate(header) for role, form in _COLUMNS.items() if re.fullmatch(form, name[0])}
    is_taup = path.suffix.lower() in (".tvel", ".nd")
    if is_taup or not {"vp", "vs"} & named.keys():
        named = {"depth": 0, "vp": 1, "vs": 2} if is_taup else _unnamed_columns(table)
        is_fk = named.get("vs") == 1  # which has Qs before Qp
        later = ("density", "qs", "qp") if is_fk else ("density", "qp", "qs")
        named |= dict(zip(later, range(3, table.shape[1]), strict=False))
        if table.shape[1] == 5 and "qp" in named and not is_fk:  # a single Q is that of shear
            named["qs"] = named.pop("qp")
        if is_fk and table.shape[1] in (4, 5) and table[:, 3].min() > 20:
            named["qs"] = named.pop("density")
    named = {role: place for role, place in named.items() if role not in _OPTIONAL or place < table.shape[1]}
    if not {"depth", "thickness"} & named.keys() or max(named.values()) >= table.shape[1]:
        raise UnreadableFileError("needs a column of depth or thickness, and one of vp, on every line")
    columns = {role: table[:, place].copy() for role, place in named.items()}
    ratio = columns.get("ratio", np.full(len(table), np.sqrt(3)))
    vp = columns["vp"] if "vp" in columns else columns["vs"] * ratio
    vs = columns.get("vs", vp / ratio)
    extent_role = "depth" if "depth" in columns else "thickness"
    extent = columns[extent_role]
    is_metric = vp.max() > 100
    unit = header[named[extent_role]][1] if named[extent_role] < len(header) and not is_taup else ""
    extent = extent / (1000 if unit == "m" or (is_metric and unit != "km" and extent.max() > DEEPEST_KM / 2) else 1)
    vp, vs = (speed / (1000 if is_metric else 1) for speed in (vp, vs))
    tops = extent if extent_role == "depth" else np.r_[0, np.cumsum(extent)[:-1]]
    is_used = tops <= DEEPEST_KM + 200
    is_wrong = is_used & ~((vs > 0.02) & (vp > 1.15 * vs) & (vp < 15) & (np.diff(tops, prepend=tops[0]) >= 0))
    if is_wrong.any():
        row = int(is_wrong.argmax())
        raise UnreadableFileError(
            f"line {lines[row]}: vp = {vp[row]:g} and vs = {vs[row]:g} km/s at {tops[row]:g} km "
            "is no solid layer below the last; name the columns depth_km, vp and vs"
        )
    if len(slow := np.flatnonzero((np.r_[tops[1:], tops[-1]] > 120) & (vp < 6.5) & is_used)) and np.ptp(vp):
        cause = f"vp = {vp[slow[0]]:g} km/s reaches below 120 km; for metres, name the column {extent_role}_m"
        raise UnreadableFileError(f"line {lines[slow[0]]}: {cause}")
    others = {role: columns[role][is_used] for role in _OPTIONAL if role in columns}
    if "qs" in others and "qp" not in others:
        others["qp"] = others["qs"] * np.where(others["qs"] >= 1, 2, 0.5)
    if "qp" in others and "qs" not in others:
        others["qs"] = others["qp"] * np.where(others["qp"] >= 1, 0.5, 2)
    are_nodes = extent_role == "depth" and (is_taup or bool((np.diff(tops[is_used]) == 0).any()))
    thickness = float(extent[is_used][-1]) if extent_role == "thickness" else 0
    return _Rows(tops[is_used], vp[is_used], vs[is_used], others, are_nodes, thickness)


def _table(text: str, skips: int) -> tuple[list[tuple[str, str]], list[int], Floats]:
    """The names and units on the last header line, the numbers' lines, and the numbers."""
    header: list[tuple[str, str]] = []
    lines = []
    rows = []
    has_decimal_commas = bool(re.search(r"\d,\d+[;\t ]+-?\d+(,\d|[;\t ])|[;\t]\s*\d+,\d", text))
    for number, line in list(enumerate(text.replace('"', "").replace("\u2212", "-").split("\n"), 1))[skips:]:
        bare = (line.replace(",", ".") if has_decimal_commas else line).partition("#")[0]
        cells = [cell for cell in re.split(r"[\s,;|]+", bare) if cell]
        if len(cells) > 1 and all(re.fullmatch(_NUMBER, cell) for cell in cells[:3]):
            rows.append([float(re.sub("[dD]", "e", cell)) if re.fullmatch(_NUMBER, cell) else np.nan for cell in cells])
            lines.append(number)
        elif (rows or header) and len(cells) > 1 and _holds_values(cells):
            raise UnreadableFileError(f"line {number} has a value that is not a number")
        elif not rows and re.search(r"(?i)\bv[ps]|alpha|beta", line):
            joined = re.sub(r"(?i)(?<=\w) (k?m(?:/s)?|g/c\w+)\b", r"_\1", line)  # a unit after a space is no column
            names = re.findall(r"(?i)([a-z]+(?:/vs)?)(?:\s*[(\[]([^)\]]*)[)\]]|_([\w/]+))?", joined)
            header = [(name.lower(), (bracketed or suffix).lower()) for name, bracketed, suffix in names]
    if not rows:
        raise UnreadableFileError("has no lines of numbers, and so is no velocity model")
    if (width := min(map(len, rows))) < min(max(map(len, rows)), 3):
        raise UnreadableFileError(f"line {lines[list(map(len, rows)).index(width)]} has fewer values than the others")
    return header, lines, np.array([row[:width] for row in rows])


def _holds_values(cells: list[str]) -> bool:
    return bool(re.fullmatch(_NUMBER, cells[0])) or sum(bool(re.match(_NUMBER, cell)) for cell in cells) > 1


def _unnamed_columns(table: Floats) -> dict[str, int]:
    """FK has thickness, Vs, and Vp or Vp/Vs. A table that starts at zero has depths, Vp and Vs."""
    if table.shape[1] < 3:
        return {"depth" if table[0, 0] <= 0 else "thickness": 0, "vp": 1}
    first = "depth" if table[0, 0] <= 0 else "thickness"
    if first == "thickness" and table[:, 1].max() < 5.5 and ((table[:, 2] > 1.3) & (table[:, 2] < 2.5)).all():
        return {first: 0, "vs": 1, "ratio": 2}
    return {first: 0, "vs": 1, "vp": 2} if table[0, 1] < table[0, 2] else {first: 0, "vp": 1, "vs": 2}
