"""Build the stored form of a correlation, from waveforms or from an import."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from codawatch import __version__, statuses, times
from codawatch.config.channels import has_two_channels
from codawatch.digests import digest_bytes
from codawatch.products.dvv.correlating.channel_spectra import ChannelResult
from codawatch.products.dvv.methods import CorrelationMethod
from codawatch.products.dvv.queries.correlations import Stack
from codawatch.products.dvv.queries.imports import Imported
from codawatch.science.arrays import Floats
from codawatch.science.instruments.digitiser_noise import has_arrival
from codawatch.science.noise.balancing import FILTER_PASSES
from codawatch.science.noise.conditioning import Passband
from codawatch.science.noise.correlation import Correlation, correlate
from codawatch.science.noise.stacking import to_lag_axis
from codawatch.statuses import Problem

_USED = 128  # a window is stored as one byte: its coverage in percent, plus this if it went into the stack


class Window(NamedTuple):
    """How one window of a stack went."""

    coverage: float  # the share in which both channels have data, to the percent
    status: str  # `ok` if it went into the stack


def unpack_windows(stack: Stack) -> list[Window]:
    """Return a stack's windows in order. An imported stack has none."""
    windows = []
    for byte in stack.windows or b"":
        if byte >= _USED:
            status = statuses.OK
        elif byte:
            status = statuses.LOW_COVERAGE
        else:
            status = statuses.NO_DATA
        windows.append(Window(byte % _USED / 100, status))
    return windows


def _pack_windows(correlation: Correlation) -> bytes:
    coverage = correlation.window_coverage
    percent = np.maximum(np.round(coverage * 100), coverage > 0)  # a window with any data has 1 % at least
    return bytes(np.where(correlation.window_used, percent + _USED, percent).astype(np.uint8))


def too_little(best_window_coverage: float, method: CorrelationMethod) -> Problem:
    """Say that there is data, but that no window has enough of it."""
    reason = (
        f"the best window has {math.floor(best_window_coverage * 100 + 1e-6)} % of its data; "
        f"noise.min_window_coverage asks for {method.min_window_coverage * 100:g} %"
    )
    return Problem(statuses.LOW_COVERAGE, reason)


def no_data(time: int, pair: str) -> Stack:
    """Return the stack of an interval in which neither channel has data."""
    return _missing(time, Problem(statuses.NO_DATA, statuses.no_data_for(pair)))


def from_waveforms(
    day: int, first: ChannelResult, second: ChannelResult, method: CorrelationMethod, passband: Passband
) -> Iterator[Stack]:
    """Correlate two channels, and yield a stack for each interval of the day."""
    interval_starts = range(day, day + times.DAY_S, method.interval_s)
    if first.spectra is None or second.spectra is None:
        problem = _problem_of_pair(first, second)
        for time in interval_starts:
            yield _missing(time, problem)
        return
    windows_each = method.interval_s // method.window_s
    for number, time in enumerate(interval_starts):
        windows = slice(number * windows_each, (number + 1) * windows_each)
        correlation = correlate(first.spectra, second.spectra, passband, method.min_window_coverage, windows)
        dead = first.dead_sensor(windows, correlation.window_used) or second.dead_sensor(
            windows, correlation.window_used
        )
        # White noise that another channel hears too is no digitiser's.
        if (
            dead
            and correlation.samples is not None
            and (method.pairs == "auto" or not has_arrival(correlation.samples))
        ):
            yield _missing(time, dead, _pack_windows(correlation))
        else:
            yield _from_correlation(time, correlation, method)


def _problem_of_pair(first: ChannelResult, second: ChannelResult) -> Problem:
    """Join the reasons of both channels. The status is `no_data` if either has none, and else that of the first."""
    problems = [result.problem for result in (first, second) if result.problem]
    reasons = dict.fromkeys(problem.reason for problem in problems)
    lacks_data = any(problem.status == statuses.NO_DATA for problem in problems)
    return Problem(statuses.NO_DATA if lacks_data else problems[0].status, "; ".join(reasons))


def _from_correlation(time: int, correlation: Correlation, method: CorrelationMethod) -> Stack:
    windows = _pack_windows(correlation)
    if correlation.samples is not None:
        return _present(time, correlation.samples, correlation.coverage, int(correlation.window_used.sum()), windows)
    if correlation.window_coverage.any():
        return _missing(time, too_little(float(correlation.window_coverage.max()), method), windows)
    return _missing(time, Problem(statuses.NO_DATA, "no time at which both channels have data"), windows)


def from_import(imported: Imported, method: CorrelationMethod) -> Stack:
    """Filter an imported correlation to the band, and put it on the method's lag axis."""
    if problem := _problem_of_import(imported, method):
        return _missing(imported.day, problem)
    passes = _filter_passes(imported, method)
    samples = to_lag_axis(
        imported.samples, imported.first_lag_s, imported.rate_hz, method.lags_s, method.frequency_hz, passes
    )
    if passes and samples.any():
        samples /= np.linalg.norm(samples)  # other programs scale days as they please
    stack = _present(imported.day, samples, imported.coverage, imported.windows_used, windows=None)
    return stack._replace(imported=True)


def _problem_of_import(imported: Imported, method: CorrelationMethod) -> Problem | None:
    if not method.can_use_rate(imported.rate_hz):
        reason = f"{imported.origin} is sampled at {imported.rate_hz:g} Hz, too slowly for this band"
        return Problem(statuses.RATE_TOO_LOW, reason)
    last_lag_s = imported.first_lag_s + (len(imported.samples) - 1) / imported.rate_hz
    max_lag_s = method.lags_s[-1]
    step_s = 1 / method.sampling_rate_hz
    if min(-imported.first_lag_s, last_lag_s) < max_lag_s - step_s:
        reason = (
            f"{imported.origin} has lags from {imported.first_lag_s:g} to {last_lag_s:g} s, "
            f"less than noise.max_lag_s = {max_lag_s:g}"
        )
        return Problem(statuses.SHORT_LAGS, reason)
    return None


def _filter_passes(imported: Imported, method: CorrelationMethod) -> int:
    """Return how many times the band's filter is applied to an import."""
    is_filtered = (imported.filtered_low_hz, imported.filtered_high_hz) == method.frequency_hz
    if is_filtered and imported.rate_hz <= method.sampling_rate_hz:
        return 0
    # An autocorrelation gets the shape that ours have, since balancing its spectrum takes that shape out again.
    return FILTER_PASSES if method.pairs == "auto" and not has_two_channels(imported.pair) else 1


def _missing(time: int, problem: Problem, windows: bytes | None = None) -> Stack:
    return Stack(
        time=time,
        status=problem.status,
        reason=problem.reason,
        coverage=0.0,
        windows_used=0,
        windows=windows,
        imported=False,
        input_digest="",
        checksum="",
        program_version=__version__,
        samples=None,
    )


def _present(
    time: int, samples: Floats, coverage: float | None, windows_used: int | None, windows: bytes | None
) -> Stack:
    samples = samples.astype("<f4")
    if not np.isfinite(samples).all() or not samples.any():
        return _missing(time, Problem(statuses.FLAT, "the correlation is zero or not a number"), windows)
    return Stack(
        time=time,
        status=statuses.OK,
        reason="",
        coverage=None if coverage is None else round(coverage, 6),
        windows_used=windows_used,
        windows=windows,
        imported=False,
        input_digest="",
        checksum=digest_bytes(samples.tobytes()),
        program_version=__version__,
        samples=samples,
    )
