"""
Evaluate a response whose stages are of the usual kinds and in good order, by evalresp's conventions.

evalresp itself, which takes seconds to import, is left to judge all the rest.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from codawatch.science.arrays import Complexes, Floats
from codawatch.science.signal.instrument import digital_filter, poles_and_zeros

_METRES = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "NM": 1e-9}
_DERIVATIVES = {"": 0, "/S": 1, "/SEC": 1} | dict.fromkeys(("/S**2", "/(S**2)", "/SEC**2", "/(SEC**2)", "/S/S"), 2)
# Metres in the unit's length, and the order of its time derivative.
MOTION_UNITS = {
    length + per_time: (metres, order) for length, metres in _METRES.items() for per_time, order in _DERIVATIVES.items()
}
_SAME_UNITS = {"VOLTS": "V", "VOLT": "V", "COUNTS": "COUNT"}


def unit_name(unit: object) -> str:
    name = str(unit or "").upper().replace(" ", "")
    return _SAME_UNITS.get(name, name)


def evaluate_usual(response: Any, frequencies_hz: Floats) -> Complexes | None:
    """Counts for each m/s, or None if the ObsPy `Response` is at all unusual."""
    stages = response.response_stages
    motion = MOTION_UNITS.get(unit_name(stages[0].input_units))
    filters = [stage for stage in stages if type(stage).__name__ != "ResponseStage"]
    if (
        motion is None
        or not filters
        or [stage.stage_sequence_number for stage in stages] != list(range(1, len(stages) + 1))
        or any(unit_name(before.output_units) != unit_name(after.input_units) for before, after in pairwise(filters))
    ):
        return None
    metres, order = motion
    total: Complexes = np.asarray((2j * np.pi * frequencies_hz) ** (order - 1) / metres, complex)
    for stage in stages:
        gain = stage.stage_gain
        gain_hz = stage.stage_gain_frequency
        if not gain or gain_hz is None or not math.isfinite(gain):
            return None
        with np.errstate(all="ignore"):
            shape = _shape(stage, np.append(frequencies_hz, float(gain_hz)))
        if shape is None or not np.isfinite(shape).all() or not shape[-1]:
            return None
        total = total * gain * shape[:-1] / abs(shape[-1])
    return total


def _shape(stage: Any, frequencies_hz: Floats) -> Complexes | None:
    kind = type(stage).__name__
    if kind == "ResponseStage":
        return np.ones(len(frequencies_hz), complex)
    if kind == "PolesZerosResponseStage":
        scale = {"LAPLACE (RADIANS/SECOND)": 2 * np.pi, "LAPLACE (HERTZ)": 1}.get(stage.pz_transfer_function_type)
        if scale is None or not stage.normalization_factor:
            return None
        roots = ([complex(root) for root in roots] for roots in (stage.zeros, stage.poles))
        return np.asarray(float(stage.normalization_factor) * poles_and_zeros(1j * scale * frequencies_hz, *roots))
    if kind == "FIRResponseStage":
        half = [float(tap) for tap in stage.coefficients]
        if stage.symmetry in ("EVEN", "ODD") and half and half[0] == max(half) > 100 * abs(half[-1]):
            half.reverse()  # listed from the centre outwards, which taken as it stands puts nulls in the passband
        return _fir(stage, half + {"EVEN": half[::-1], "ODD": half[-2::-1]}.get(stage.symmetry, []), frequencies_hz)
    if (
        kind == "CoefficientsTypeResponseStage"
        and stage.cf_transfer_function_type == "DIGITAL"
        and not stage.denominator
    ):
        return _fir(stage, [float(tap) for tap in stage.numerator], frequencies_hz)
    return None


def _fir(stage: Any, taps: list[float], frequencies_hz: Floats) -> Complexes | None:
    rate_hz = stage.decimation_input_sample_rate
    correction_s = stage.decimation_correction
    if not rate_hz or correction_s is None or (taps and sum(taps) <= 0):
        return None
    taps = taps or [1.0]
    # A symmetric filter's delay is taken as removed from the time stamps; another's only as far as is stated.
    advance_s = (len(taps) - 1) / 2 / float(rate_hz) if taps == taps[::-1] else float(correction_s)
    return np.asarray(
        digital_filter(frequencies_hz / float(rate_hz), taps) * np.exp(2j * np.pi * frequencies_hz * advance_s)
    )
