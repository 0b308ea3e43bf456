"""The rows of a velocity model's file: a plain table, or the format of TauP, FK or CPS."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.science.arrays import Booleans, Floats
from codawatch.science.signal.velocity_model import DEEPEST_KM

MAX_MODEL_BYTES = 4 * 2**20
_TVEL_TITLE_LINES = 2
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"  # Fortran writes D for the exponent
_DECIMAL_COMMAS = r"\d,\d+[;\t ]+-?\d+(,\d|[;\t ])|[;\t]\s*\d+,\d"
_OPTIONAL = ("density", "qp", "qs")
_NAMES_OF_QUANTITY = {
    "depth": r"depth|z|top",
    "thickness": r"h|thick\w*|dz",
    "vp": r"vp|alpha|p",
    "vs": r"vs|beta|s",
    "ratio": r"vp/?vs|kappa",
    "density": r"rho|dens\w*",
    "qp": r"qp|qa|qalpha",
    "qs": r"q|qs|qb|qbeta",
}
_Positions = dict[str, int]  # the column of each quantity


class ModelRows(NamedTuple):
    """A model's rows from the top down, as far as they can be of use."""

    top_km: Floats
    vp_km_s: Floats
    vs_km_s: Floats
    density: Floats | None  # in the file's unit
    qp: Floats | None  # Q or 1 / Q, as the file has it
    qs: Floats | None
    are_nodes: bool  # with gradients between them, and not uniform layers
    last_thickness_km: float  # zero for a half-space


class _Heading(NamedTuple):
    name: str
    unit: str


class _Table(NamedTuple):
    header: list[_Heading]
    lines: list[int]  # in the file, of each row
    numbers: Floats  # by row and column

    @property
    def width(self) -> int:
        return int(self.numbers.shape[1])


def read_model_rows(path: Path) -> ModelRows:
    """Read a model's rows in km and km/s, and refuse what is no solid Earth. A missing Vp or Vs follows the other."""
    suffix = path.suffix.lower()
    is_taup = suffix in (".tvel", ".nd")
    table = _parse_table(read_text(path, MAX_MODEL_BYTES), _TVEL_TITLE_LINES if suffix == ".tvel" else 0)
    positions = _positions(table, is_taup=is_taup)
    columns = {quantity: table.numbers[:, position] for quantity, position in positions.items()}

    vp, vs = _velocities(columns)
    are_in_m_s = vp.max() > 100
    if are_in_m_s:
        vp = vp / 1000
        vs = vs / 1000

    length_name = "depth" if "depth" in columns else "thickness"
    lengths = columns[length_name]
    has_heading = not is_taup and positions[length_name] < len(table.header)
    unit = table.header[positions[length_name]].unit if has_heading else ""
    if unit == "m" or (are_in_m_s and unit != "km" and lengths.max() > DEEPEST_KM / 2):
        lengths = lengths / 1000
    top_km = lengths if length_name == "depth" else np.append(0, np.cumsum(lengths)[:-1])

    is_used = top_km <= DEEPEST_KM + 200
    _require_solid_layers(top_km, vp, vs, is_used, table.lines)
    _require_fast_mantle(top_km, vp, is_used, table.lines, length_name)
    used = {quantity: values[is_used] for quantity, values in columns.items()}
    qp, qs = _both_quality_factors(used.get("qp"), used.get("qs"))
    repeats_a_depth = bool((np.diff(top_km[is_used]) == 0).any())
    return ModelRows(
        top_km=top_km[is_used],
        vp_km_s=vp[is_used],
        vs_km_s=vs[is_used],
        density=used.get("density"),
        qp=qp,
        qs=qs,
        are_nodes=length_name == "depth" and (is_taup or repeats_a_depth),
        last_thickness_km=float(lengths[is_used][-1]) if length_name == "thickness" else 0,
    )


def _velocities(columns: dict[str, Floats]) -> tuple[Floats, Floats]:
    """Return Vp and Vs in the file's unit. With only one of them and no ratio, the rock is a Poisson solid."""
    ratio = columns.get("ratio", math.sqrt(3))
    vp = columns["vp"] if "vp" in columns else columns["vs"] * ratio
    vs = columns["vs"] if "vs" in columns else vp / ratio
    return vp, vs


def _both_quality_factors(qp: Floats | None, qs: Floats | None) -> tuple[Floats | None, Floats | None]:
    """Take Qp to be twice Qs where the file has only one. A value under one is 1 / Q."""
    if qp is None and qs is not None:
        qp = qs * np.where(qs >= 1, 2, 0.5)
    elif qs is None and qp is not None:
        qs = qp * np.where(qp >= 1, 0.5, 2)
    return qp, qs


def _require_solid_layers(top_km: Floats, vp: Floats, vs: Floats, is_used: Booleans, lines: list[int]) -> None:
    is_solid = (vs > 0.02) & (vp > 1.15 * vs) & (vp < 15)
    is_in_order = np.diff(top_km, prepend=top_km[0]) >= 0
    is_wrong = is_used & ~(is_solid & is_in_order)
    if is_wrong.any():
        row = int(is_wrong.argmax())
        raise UnreadableFileError(
            f"line {lines[row]}: vp = {vp[row]:g} and vs = {vs[row]:g} km/s at {top_km[row]:g} km "
            "is no solid layer below the last; name the columns depth_km, vp and vs"
        )


def _require_fast_mantle(top_km: Floats, vp: Floats, is_used: Booleans, lines: list[int], length_name: str) -> None:
    """Refuse crustal speeds deep in the mantle, which show that metres were read as kilometres."""
    bottom_km = np.append(top_km[1:], top_km[-1])
    is_too_slow = is_used & (bottom_km > 120) & (vp < 6.5)
    is_uniform = np.ptp(vp) == 0
    if is_too_slow.any() and not is_uniform:
        row = int(is_too_slow.argmax())
        cause = f"vp = {vp[row]:g} km/s reaches below 120 km; for metres, name the column {length_name}_m"
        raise UnreadableFileError(f"line {lines[row]}: {cause}")


def _positions(table: _Table, *, is_taup: bool) -> _Positions:
    """Say which column holds which quantity: by the header if it names a velocity, and else by the numbers."""
    positions = {}
    for position, heading in enumerate(table.header):
        for quantity, pattern in _NAMES_OF_QUANTITY.items():
            if re.fullmatch(pattern, heading.name):
                positions[quantity] = position
    if is_taup or not {"vp", "vs"} & positions.keys():
        positions = {"depth": 0, "vp": 1, "vs": 2} if is_taup else _first_unnamed_columns(table)
        positions |= _later_unnamed_columns(table, is_fk=positions.get("vs") == 1)
    for quantity in _OPTIONAL:
        if positions.get(quantity, 0) >= table.width:
            del positions[quantity]
    if not {"depth", "thickness"} & positions.keys() or max(positions.values()) >= table.width:
        raise UnreadableFileError("needs a column of depth or thickness, and one of vp, on every line")
    return positions


def _first_unnamed_columns(table: _Table) -> _Positions:
    """FK has thickness, Vs, and Vp or Vp/Vs. A table that starts at zero has depths, Vp and Vs."""
    length_name = "depth" if table.numbers[0, 0] <= 0 else "thickness"
    if table.width < 3:
        return {length_name: 0, "vp": 1}
    second = table.numbers[:, 1]
    third = table.numbers[:, 2]
    if length_name == "thickness" and second.max() < 5.5 and ((third > 1.3) & (third < 2.5)).all():
        return {length_name: 0, "vs": 1, "ratio": 2}
    if second[0] < third[0]:
        return {length_name: 0, "vs": 1, "vp": 2}
    return {length_name: 0, "vp": 1, "vs": 2}


def _later_unnamed_columns(table: _Table, *, is_fk: bool) -> _Positions:
    """Name the columns after the first three. FK has Qs before Qp, and may leave out the density."""
    if is_fk and table.width in (4, 5) and table.numbers[:, 3].min() > 20:
        quantities = ["qs"]
    elif is_fk:
        quantities = ["density", "qs", "qp"]
    elif table.width == 5:  # a single Q is that of shear
        quantities = ["density", "qs"]
    else:
        quantities = ["density", "qp", "qs"]
    return dict(zip(quantities, range(3, table.width), strict=False))


def _parse_table(text: str, title_lines: int) -> _Table:
    """Read the lines of numbers, and the last line above them that names a velocity."""
    has_decimal_commas = bool(re.search(_DECIMAL_COMMAS, text))
    all_lines = text.replace('"', "").replace("\u2212", "-").split("\n")
    header: list[_Heading] = []
    lines = []
    rows = []
    for number, line in enumerate(all_lines[title_lines:], title_lines + 1):
        content = line.partition("#")[0]
        if has_decimal_commas:
            content = content.replace(",", ".")
        cells = re.findall(r"[^\s,;|]+", content)
        if len(cells) > 1 and all(re.fullmatch(_NUMBER, cell) for cell in cells[:3]):
            rows.append([_number(cell) for cell in cells])
            lines.append(number)
        elif (rows or header) and len(cells) > 1 and _holds_values(cells):
            raise UnreadableFileError(f"line {number} has a value that is not a number")
        elif not rows and re.search(r"(?i)\bv[ps]|alpha|beta", line):
            header = _headings(line)
    if not rows:
        raise UnreadableFileError("has no lines of numbers, and so is no velocity model")
    widths = [len(row) for row in rows]
    width = min(widths)
    if width < 3 and width < max(widths):
        raise UnreadableFileError(f"line {lines[widths.index(width)]} has fewer values than the others")
    return _Table(header, lines, np.array([row[:width] for row in rows]))


def _number(cell: str) -> float:
    return float(re.sub("[dD]", "e", cell)) if re.fullmatch(_NUMBER, cell) else np.nan


def _holds_values(cells: list[str]) -> bool:
    """Tell a damaged line of numbers from a remark, or the name of a boundary."""
    numeric = [cell for cell in cells if re.match(_NUMBER, cell)]
    return bool(re.fullmatch(_NUMBER, cells[0])) or len(numeric) > 1


def _headings(line: str) -> list[_Heading]:
    """Split a header into names and units, as in `H(KM)`, `vp_km_s` or `depth km`."""
    joined = re.sub(r"(?i)(?<=\w) (k?m(?:/s)?|g/c\w+)\b", r"_\1", line)  # a unit after a space is no column
    matches = re.findall(r"(?i)([a-z]+(?:/vs)?)(?:\s*[(\[]([^)\]]*)[)\]]|_([\w/]+))?", joined)
    return [_Heading(name.lower(), (bracketed or suffix).lower()) for name, bracketed, suffix in matches]
