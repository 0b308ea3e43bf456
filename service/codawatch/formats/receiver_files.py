"""A receiver function from a table or a SAC file."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.formats import sac
from codawatch.formats.curves import MAX_CURVE_BYTES, bare_rows
from codawatch.formats.text_tables.reading import Column, read_named_columns, small_numbers
from codawatch.science.arrays import Floats

_NAMES = {
    "time_s": ("time_s", "time", "t", "t_s", "lag_s", "tiempo"),
    "amplitude": ("amplitude", "amp", "rf", "value", "amplitud", "radial"),
    "error": ("error", "err", "sigma", "std", "stderr", "sd", "uncertainty"),
    "gauss": ("gauss",),
}


class ReceiverFile(NamedTuple):
    times_s: Floats  # after the direct P wave
    amplitude: Floats
    error: Floats  # zero where there is none
    gauss: float | None


def read_receiver(path: Path) -> ReceiverFile:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_CURVE_BYTES)
        found = _from_sac(content) if sac.looks_like_sac(content) else _from_table(path)
        if not np.isfinite([found.times_s, found.amplitude]).all() or (np.diff(found.times_s) <= 0).any():
            raise UnreadableFileError("needs an amplitude at each time, and times that rise")
        if len(found.times_s) < 10 or not found.times_s[0] <= 0 < found.times_s[-1]:
            raise UnreadableFileError("needs ten samples or more, with the direct P wave at time zero")
        if not 0.01 < np.abs(found.amplitude).max() < 5 or (found.error < 0).any():
            raise UnreadableFileError("its amplitudes are no ratios of radial to vertical, or an error is negative")
        if (np.diff(found.times_s) > 1).any():
            raise UnreadableFileError("has over a second between two samples")
        early = found.amplitude[(found.times_s >= -1) & (found.times_s <= 2)]
        if early.max() < max(0.2 * np.abs(found.amplitude).max(), -early.min() / 2):
            raise UnreadableFileError(
                "has no positive pulse near time zero; it must be radial over vertical, with P at zero"
            )
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    return found


def _from_sac(content: bytes) -> ReceiverFile:
    """P is at the marker `a`, or else at zero."""
    trace = sac.parse(content)
    times_s = (trace.b or 0) - (trace.a or 0) + np.arange(len(trace.data)) / sac.rate_hz(trace)
    return ReceiverFile(times_s, trace.data.astype(float), np.zeros(len(times_s)), None)


def _from_table(path: Path) -> ReceiverFile:
    try:
        named = read_named_columns(path, _NAMES, ("time_s", "amplitude"), others := list[Column]())
        if "error" not in named and (unread := [one.name for one in others if re.search("err|sigma|std", one.name)]):
            raise UnreadableFileError(f"column {unread[0]} is not understood; name it error")
        columns = {name: np.array(small_numbers(column), float) for name, column in named.items()}
    except UnreadableFileError as error:
        if not str(error).startswith("has no column"):
            raise
        rows = bare_rows(read_text(path, MAX_CURVE_BYTES), ("time_s", "amplitude", "error"))
        columns = {name: np.array([row.get(name) for row in rows], float) for name in list(_NAMES)[:3]}
    errors, widths = (np.nan_to_num(columns.get(name, 0 * columns["time_s"])) for name in ("error", "gauss"))
    return ReceiverFile(columns["time_s"], columns["amplitude"], errors, float(widths.max(initial=0)) or None)
