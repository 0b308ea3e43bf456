"""An instrument response as a table, which is cheap to keep, send and interpolate."""

import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from codawatch.digests import digest
from codawatch.errors import UnreadableFileError
from codawatch.formats.inventory.response_stages import MOTION_UNITS, evaluate_usual, unit_name
from codawatch.science.arrays import Complexes, Floats

_LOWEST_HZ = 1e-5
_POINTS = 1000


@dataclass(frozen=True, eq=False)
class ResponseTable:
    """Counts for each m/s (or other input unit, if that is no motion), without the sign of the gains."""

    frequencies_hz: Floats
    log_amplitude: Floats
    phase: Floats  # unwrapped
    is_motion: bool = True

    def at(self, frequencies_hz: Floats) -> Complexes:
        """Interpolate the complex response at these frequencies."""
        log_frequency = np.log(np.maximum(frequencies_hz, _LOWEST_HZ))
        known = np.log(self.frequencies_hz)
        log_amplitude = np.interp(log_frequency, known, self.log_amplitude)
        phase = np.interp(log_frequency, known, self.phase)
        return np.asarray(np.exp(log_amplitude + 1j * phase))

    def is_like(self, other: "ResponseTable") -> bool:
        """Say whether the two are the same to 1 %, as one response is when written in two formats."""
        frequencies = self.frequencies_hz[_POINTS // 2 : -_POINTS // 4]
        return bool(np.allclose(self.at(frequencies), other.at(frequencies), rtol=0.01, atol=0))

    @cached_property
    def fingerprint(self) -> str:
        """A coarse digest, so that another library version's last digits do not make an archive's worth of work."""
        coarse = np.round([self.log_amplitude[:-50:50], self.phase[:-50:50]], 3) + 0.0  # which turns -0.0 into 0.0
        return digest(coarse.tolist())


def _stage_sign(response: Any) -> int:
    negative = [stage for stage in response.response_stages if (stage.stage_gain or 0) < 0]
    return -1 if len(negative) % 2 else 1


def has_negative_gain(response: Any) -> bool:
    """Say whether an ObsPy `Response` reverses the polarity, by its stages' gains or by its overall sensitivity."""
    sensitivity = response.instrument_sensitivity
    return _stage_sign(response) < 0 or bool(sensitivity is not None and (sensitivity.value or 0) < 0)


def tabulate(response: Any, rate_hz: float) -> ResponseTable:
    """Evaluate every stage of an ObsPy `Response`. Raises `UnreadableFileError` saying what is unusable."""
    if response is None or not response.response_stages:
        raise UnreadableFileError("has no response stages (metadata must be at level=response)")
    # Steps are even in log frequency for the sensor's corner, and even in frequency for the digital filters.
    bend_hz = rate_hz / 50
    frequencies = np.concatenate(
        [
            np.geomspace(_LOWEST_HZ, bend_hz, _POINTS, endpoint=False),
            np.linspace(bend_hz, rate_hz / 2, _POINTS),
        ]
    )
    values = evaluate_usual(response, frequencies)
    if values is None:
        values = evaluate_with_evalresp(response, frequencies)
    values = values * _stage_sign(response)
    amplitude = np.abs(values)
    if not np.isfinite(amplitude).all() or not amplitude.any():
        raise UnreadableFileError("has a response that is zero or not finite")
    floor = amplitude.max() * 1e-30
    return ResponseTable(
        frequencies, np.log(np.maximum(amplitude, floor)), np.unwrap(np.angle(values)), _is_motion(response)
    )


def _is_motion(response: Any) -> bool:
    first = min(response.response_stages, key=lambda stage: stage.stage_sequence_number)
    unit = first.input_units or getattr(response.instrument_sensitivity, "input_units", "")
    return unit_name(unit) in MOTION_UNITS


def evaluate_with_evalresp(response: Any, frequencies_hz: Floats) -> Complexes:
    """Have ObsPy's evalresp evaluate a response, for velocity if its input is a motion and else for its own unit."""
    output = "VEL" if _is_motion(response) else "DEF"
    complaints: list[str] = []
    try:
        with warnings.catch_warnings(action="ignore"), _captured_stderr(complaints):
            return np.asarray(response.get_evalresp_response_for_frequencies(frequencies_hz, output=output))
    except Exception as error:  # ObsPy raises many kinds, bare Exception among them
        cause = " ".join(" ".join([str(error), *complaints]).split())[:300]
        raise UnreadableFileError(f"has a response that cannot be evaluated: {cause}") from None


@contextmanager
def _captured_stderr(lines: list[str]) -> Iterator[None]:
    """Add to `lines` what is printed meanwhile: evalresp gives its reasons only so, from C and with no channel name."""
    sys.stderr.flush()
    with tempfile.TemporaryFile() as capture:
        saved = os.dup(2)
        os.dup2(capture.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
            capture.seek(0)
            lines += capture.read().decode(errors="replace").splitlines()
