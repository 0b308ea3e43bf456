"""Build the stored form of a correlation, from waveforms or from an import."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from codawatch import __version__, statuses, times
from codawatch.digests import digest_bytes
from codawatch.products.dvv.correlating.channel_spectra import ChannelResult
from codawatch.products.dvv.methods import CorrelationMethod
from codawatch.products.dvv.queries.correlations import Stack
from codawatch.products.dvv.queries.imports import Imported
from codawatch.science.arrays import Floats
from codawatch.science.noise.balancing import FILTER_PASSES
from codawatch.science.noise.conditioning import Passband
from codawatch.science.noise.correlation import correlate
from codawatch.science.noise.stacking import to_lag_axis
from codawatch.statuses import Problem

_USED = 128


class Window(NamedTuple):
    coverage: float  # to the percent
    status: str


def unpack_windows(stack: Stack) -> list[Window]:
    return [
        Window(
            byte % _USED / 100,
            statuses.OK if byte >= _USED else statuses.LOW_COVERAGE if byte else statuses.NO_DATA,
        )
        for byte in stack.windows or b""
    ]


def too_little(best_window_coverage: float, method: CorrelationMethod) -> Problem:
    reason = (
        f"the best window has {math.floor(best_window_coverage * 100 + 1e-6)} % of its data; "
        f"noise.min_window_coverage asks for {method.min_window_coverage * 100:g} %"
    )
    return Problem(statuses.LOW_COVERAGE, reason)


def no_data(time: int, pair: str) -> Stack:
    return _missing(time, Problem(statuses.NO_DATA, statuses.no_data_for(pair)))


def _missing(time: int, problem: Problem, windows: bytes | None = None) -> Stack:
    return Stack(time, *problem, 0.0, 0, windows, False, "", "", __version__, None)


def _present(time: int, samples: Floats, coverage: float | None, used: int | None, windows: bytes | None) -> Stack:
    samples = samples.astype("<f4")
    if not np.isfinite(samples).all() or not samples.any():
        return _missing(time, Problem(statuses.FLAT, "the correlation is zero or not a number"), windows)
    checksum = digest_bytes(samples.tobytes())
    coverage = None if coverage is None else round(coverage, 6)
    return Stack(time, statuses.OK, "", coverage, used, windows, False, "", checksum, __version__, samples)


def from_waveforms(
    day: int, first: ChannelResult, second: ChannelResult, method: CorrelationMethod, passband: Passband
) -> Iterator[Stack]:
    """One stack for each interval of the day."""
    windows_each = method.interval_s // method.window_s
    for number, time in enumerate(range(day, day + times.DAY_S, method.interval_s)):
        if first.spectra is None or second.spectra is None:
            problems = [result.problem for result in (first, second) if result.problem]
            status = min(problems, key=lambda problem: problem.status != statuses.NO_DATA).status
            yield _missing(time, Problem(status, "; ".join(dict.fromkeys(problem.reason for problem in problems))))
            continue
        windows = slice(number * windows_each, (number + 1) * windows_each)
        result = correlate(first.spectra, second.spectra, passband, method.min_window_coverage, windows)
        shares = result.window_coverage
        packed = (np.maximum(np.round(shares * 100), shares > 0) + _USED * result.window_used).astype(np.uint8)
        if result.samples is not None:
            yield _present(time, result.samples, result.coverage, int(result.window_used.sum()), packed.tobytes())
        elif shares.any():
            yield _missing(time, too_little(float(shares.max()), method), packed.tobytes())
        else:
            yield _missing(
                time, Problem(statuses.NO_DATA, "no time at which both channels have data"), packed.tobytes()
            )


def from_import(imported: Imported, method: CorrelationMethod) -> Stack:
    last_lag_s = imported.first_lag_s + (len(imported.samples) - 1) / imported.rate_hz
    lags_s = method.lags_s
    step_s = 1 / method.sampling_rate_hz
    if imported.rate_hz / 2 <= method.frequency_hz[1]:
        reason = f"{imported.origin} is sampled at {imported.rate_hz:g} Hz, too slowly for this band"
        return _missing(imported.day, Problem(statuses.RATE_TOO_LOW, reason))
    if min(-imported.first_lag_s, last_lag_s) < lags_s[-1] - step_s:
        reason = (
            f"{imported.origin} has lags from {imported.first_lag_s:g} to {last_lag_s:g} s, "
            f"less than noise.max_lag_s = {lags_s[-1]:g}"
        )
        return _missing(imported.day, Problem(statuses.SHORT_LAGS, reason))
    is_filtered = (imported.filtered_low_hz, imported.filtered_high_hz) == method.frequency_hz
    # An autocorrelation gets the shape that ours have, since balancing its spectrum takes that shape out again.
    passes = FILTER_PASSES if method.pairs == "auto" else 1
    if is_filtered and imported.rate_hz <= method.sampling_rate_hz:
        passes = 0
    samples = to_lag_axis(imported.samples, imported.first_lag_s, imported.rate_hz, lags_s, method.frequency_hz, passes)
    if passes and samples.any():
        samples /= np.linalg.norm(samples)  # other programs scale days as they please
    return _present(imported.day, samples, imported.coverage, imported.windows_used, None)._replace(imported=True)
