"""A receiver function from a table or a SAC file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.formats import sac
from codawatch.formats.curves import MAX_CURVE_BYTES
from codawatch.formats.text_tables.bare_columns import bare_rows
from codawatch.formats.text_tables.reading import MAX_TABLE_BYTES, MissingColumnError, Table, parse_table, small_numbers
from codawatch.science.arrays import Floats

_ALIASES = {
    "time_s": ("time_s", "time", "t", "t_s", "lag_s", "tiempo"),
    "amplitude": ("amplitude", "amp", "rf", "value", "amplitud", "radial"),
    "error": ("error", "err", "sigma", "std", "stderr", "sd", "uncertainty"),
    "gauss": ("gauss",),
}


class ReceiverFile(NamedTuple):
    """A radial receiver function, as a file gives it."""

    times_s: Floats  # after the direct P wave
    amplitude: Floats  # radial over vertical
    error: Floats  # zero where there is none
    gauss: float | None  # the width of its Gaussian filter, if the file says


def read_receiver(path: Path) -> ReceiverFile:
    """Read a receiver function, and refuse what cannot be one. Errors name the file."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_CURVE_BYTES)
        receiver = _from_sac(content) if sac.looks_like_sac(content) else _from_text(path)
        _require_plausible(receiver)
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    return receiver


def _require_plausible(receiver: ReceiverFile) -> None:
    times_s = receiver.times_s
    amplitude = receiver.amplitude
    if not np.isfinite([times_s, amplitude]).all() or (np.diff(times_s) <= 0).any():
        raise UnreadableFileError("needs an amplitude at each time, and times that rise")
    if len(times_s) < 10 or not times_s[0] <= 0 < times_s[-1]:
        raise UnreadableFileError("needs ten samples or more, with the direct P wave at time zero")
    peak = np.abs(amplitude).max()
    if not 0.01 < peak < 5 or (receiver.error < 0).any():
        raise UnreadableFileError("its amplitudes are no ratios of radial to vertical, or an error is negative")
    if (np.diff(times_s) > 1).any():
        raise UnreadableFileError("has over a second between two samples")
    near_p = amplitude[(times_s >= -1) & (times_s <= 2)]
    if near_p.max() < max(0.2 * peak, -near_p.min() / 2):
        raise UnreadableFileError(
            "has no positive pulse near time zero; it must be radial over vertical, with P at zero"
        )


def _from_sac(content: bytes) -> ReceiverFile:
    """Take P to be at the marker `a`, or else at zero."""
    trace = sac.parse(content)
    times_s = (trace.b or 0) - (trace.a or 0) + np.arange(len(trace.data)) / sac.rate_hz(trace)
    return ReceiverFile(times_s, trace.data.astype(float), np.zeros(len(times_s)), None)


def _from_text(path: Path) -> ReceiverFile:
    try:
        table = parse_table(read_text(path, MAX_TABLE_BYTES), _ALIASES, ("time_s", "amplitude"))
    except MissingColumnError:
        return _from_bare_columns(read_text(path, MAX_CURVE_BYTES))
    return _from_table(table)


def _from_table(table: Table) -> ReceiverFile:
    if "error" not in table.columns and (unread := table.unread_error_column()):
        raise UnreadableFileError(f"column {unread} is not understood; name it error")
    numbers = {name: np.array(small_numbers(column), float) for name, column in table.columns.items()}
    zeros = np.zeros(len(numbers["time_s"]))
    errors = np.nan_to_num(numbers.get("error", zeros))
    gauss = float(np.nan_to_num(numbers.get("gauss", zeros)).max(initial=0))
    return ReceiverFile(numbers["time_s"], numbers["amplitude"], errors, gauss or None)


def _from_bare_columns(text: str) -> ReceiverFile:
    rows = bare_rows(text)
    return ReceiverFile(
        times_s=np.array([row.axis for row in rows], float),
        amplitude=np.array([row.value for row in rows], float),
        error=np.nan_to_num(np.array([row.error for row in rows], float)),
        gauss=None,
    )
