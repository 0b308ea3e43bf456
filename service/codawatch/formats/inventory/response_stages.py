"""
Evaluate a response whose stages are of the usual kinds and in good order, by evalresp's conventions.

evalresp itself is left to judge all the rest. It is slow to import, so that with it a first run on three stations for
a day costs 60 % more CPU time (`benchmarks.readers`); a long run, or one with cached responses, costs under 10 %
more. Nor does it give the same numbers: here each stage is scaled to its stated gain, and evalresp differs from that
by up to 9 % on real metadata. Stored results name their responses by these numbers, and would be computed again.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from codawatch.science.arrays import Complexes, Floats
from codawatch.science.signal.instrument import digital_filter, poles_and_zeros


class Motion(NamedTuple):
    """A unit of ground motion."""

    metres: float  # in its unit of length
    derivative: int  # 0 for displacement, 1 for velocity and 2 for acceleration


_METRES = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "NM": 1e-9}
_DERIVATIVES = {"": 0, "/S": 1, "/SEC": 1, "/S**2": 2, "/(S**2)": 2, "/SEC**2": 2, "/(SEC**2)": 2, "/S/S": 2}
MOTION_UNITS = {
    length + per_time: Motion(metres, derivative)
    for length, metres in _METRES.items()
    for per_time, derivative in _DERIVATIVES.items()
}
_SAME_UNITS = {"VOLTS": "V", "VOLT": "V", "COUNTS": "COUNT"}
# What a frequency in Hz is multiplied by, to be in the unit of the poles and zeros.
_LAPLACE_SCALES = {"LAPLACE (RADIANS/SECOND)": 2 * np.pi, "LAPLACE (HERTZ)": 1}


def unit_name(unit: object) -> str:
    """Give a unit its one spelling, in capitals and without spaces."""
    name = str(unit or "").upper().replace(" ", "")
    return _SAME_UNITS.get(name, name)


def evaluate_usual(response: Any, frequencies_hz: Floats) -> Complexes | None:
    """Return the counts for each m/s at these frequencies, or None if the ObsPy `Response` is at all unusual."""
    stages = response.response_stages
    motion = MOTION_UNITS.get(unit_name(stages[0].input_units))
    if motion is None or not _are_in_good_order(stages):
        return None
    total: Complexes = np.asarray((2j * np.pi * frequencies_hz) ** (motion.derivative - 1) / motion.metres, complex)
    for stage in stages:
        gain = stage.stage_gain
        gain_hz = stage.stage_gain_frequency
        if not gain or gain_hz is None or not math.isfinite(gain):
            return None
        with np.errstate(all="ignore"):
            shape = _shape(stage, np.append(frequencies_hz, float(gain_hz)))
        if shape is None or not np.isfinite(shape).all():
            return None
        size_at_gain = abs(shape[-1])
        if size_at_gain == 0:
            return None
        total = total * gain * shape[:-1] / size_at_gain
    return total


def _are_in_good_order(stages: list[Any]) -> bool:
    """Say whether the stages are numbered from one, and each filter takes the unit that the one before it gives."""
    numbers = [stage.stage_sequence_number for stage in stages]
    filters = [stage for stage in stages if type(stage).__name__ != "ResponseStage"]  # which is a gain alone
    if not filters or numbers != list(range(1, len(stages) + 1)):
        return False
    return all(unit_name(before.output_units) == unit_name(after.input_units) for before, after in pairwise(filters))


def _shape(stage: Any, frequencies_hz: Floats) -> Complexes | None:
    """Return a stage's transfer function, at any scale. None if it is of no usual kind."""
    kind = type(stage).__name__
    if kind == "ResponseStage":
        return np.ones(len(frequencies_hz), complex)
    if kind == "PolesZerosResponseStage":
        return _analogue(stage, frequencies_hz)
    if kind == "FIRResponseStage":
        return _fir(stage, _all_taps(stage), frequencies_hz)
    is_digital = kind == "CoefficientsTypeResponseStage" and stage.cf_transfer_function_type == "DIGITAL"
    if is_digital and not stage.denominator:
        return _fir(stage, [float(tap) for tap in stage.numerator], frequencies_hz)
    return None


def _analogue(stage: Any, frequencies_hz: Floats) -> Complexes | None:
    scale = _LAPLACE_SCALES.get(stage.pz_transfer_function_type)
    if scale is None or not stage.normalization_factor:
        return None
    zeros = [complex(zero) for zero in stage.zeros]
    poles = [complex(pole) for pole in stage.poles]
    return np.asarray(float(stage.normalization_factor) * poles_and_zeros(1j * scale * frequencies_hz, zeros, poles))


def _all_taps(stage: Any) -> list[float]:
    """Return the taps of a FIR stage, which lists only the first half if it is symmetric."""
    taps = [float(tap) for tap in stage.coefficients]
    if stage.symmetry not in ("EVEN", "ODD"):
        return taps
    if taps and taps[0] == max(taps) > 100 * abs(taps[-1]):
        taps.reverse()  # listed from the centre outwards, which taken as it stands puts nulls in the passband
    mirrored = taps if stage.symmetry == "EVEN" else taps[:-1]  # an odd filter has its centre only once
    return taps + mirrored[::-1]


def _fir(stage: Any, taps: list[float], frequencies_hz: Floats) -> Complexes | None:
    rate_hz = stage.decimation_input_sample_rate
    correction_s = stage.decimation_correction
    if not rate_hz or correction_s is None or (taps and sum(taps) <= 0):
        return None
    taps = taps or [1.0]
    # A symmetric filter's delay is taken as removed from the time stamps; another's only as far as is stated.
    is_symmetric = taps == taps[::-1]
    advance_s = (len(taps) - 1) / 2 / float(rate_hz) if is_symmetric else float(correction_s)
    delayed = digital_filter(frequencies_hz / float(rate_hz), taps)
    return np.asarray(delayed * np.exp(2j * np.pi * frequencies_hz * advance_s))
