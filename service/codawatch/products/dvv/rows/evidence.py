"""What stands beside the pairs' dv/v: network and station series, clock errors, and RSAM."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.channels import clean_selector, matches
from codawatch.errors import UsageError
from codawatch.presenting.query import Query
from codawatch.products.dvv.methods import CorrelationMethod, DvvMethod
from codawatch.products.dvv.queries import combined, correlations
from codawatch.products.dvv.queries.correlations import ChannelDay
from codawatch.products.dvv.queries.dvv_series import DvvSet
from codawatch.products.dvv.rows.selection import select_sets
from codawatch.science.arrays import Floats
from codawatch.store import Store

Per = Literal["interval", "window"]


# The mean dv/v of the network, or of one station's pairs, in one interval.
class CombinedRow(TypedDict):
    time: str
    volcano: str
    band: str
    station: Annotated[str | None, Field(description="NET.STA; null for the network")]
    dvv_percent: float | None
    error_percent: float | None
    cc: Annotated[float | None, Field(description="The mean of the pairs'")]
    status: str
    pairs: Annotated[int, Field(description="In the mean")]
    provisional: bool
    clock_s: Annotated[float | None, Field(description="Of the station against the median one; positive is ahead")]
    clock_error_s: float | None


# One channel's amplitude in one interval or window.
class AmplitudeRow(TypedDict):
    time: str
    volcano: str
    band: str
    channel: Annotated[str | None, Field(description="Null if combined")]
    rsam: Annotated[float | None, Field(description="Mean absolute amplitude in the band")]
    energy: Annotated[float | None, Field(description="Mean square amplitude in the band, in `unit` squared")]
    unit: Annotated[str, Field(description="`m/s`, or `counts` if responses are not removed")]
    coverage: Annotated[float, Field(description="Share of the time with usable data, 0 to 1")]


class _DayAmplitudes(NamedTuple):
    """Each has a row for every step of the day, and a column for every channel."""

    rsam: Floats
    energy: Floats
    coverage: Floats


def combined_rows(
    store: Store, volcano: Volcano, query: Query, station: str | None, limit: int | None = None
) -> list[CombinedRow]:
    """Return means sorted by time, band and station. `station` is `combined.NETWORK`, one station, or None for each."""
    if station:
        station = station.strip().upper()
    rows: list[CombinedRow] = []
    for dvv_set in select_sets(store, volcano, query):
        for mean in combined.load_combined(store, dvv_set.id, station, query.period, limit):
            row: CombinedRow = {
                "time": times.iso(mean.time),
                "volcano": volcano.name,
                "band": dvv_set.band,
                "station": mean.station or None,
                "dvv_percent": mean.dvv_percent,
                "error_percent": mean.error_percent,
                "cc": mean.cc,
                "status": mean.status,
                "pairs": mean.pairs,
                "provisional": mean.provisional,
                "clock_s": mean.clock_s,
                "clock_error_s": mean.clock_error_s,
            }
            rows.append(row)
    return sorted(rows, key=lambda row: row["time"])


def amplitude_rows(
    store: Store, volcano: Volcano, query: Query, channel: str | None, per: Per, *, combines: bool = False
) -> Iterator[AmplitudeRow]:
    """
    Yield the RSAM and energy of the channels that `channel` selects, sorted by time.

    An interval's value is the median of its windows, which an earthquake does not move. With `combines`, one row holds
    the median of all those channels, and their mean coverage.
    """
    try:
        selector = clean_selector(channel or "*")
    except ValueError as error:
        raise UsageError(f"channel: {error}") from None
    sets = select_sets(store, volcano, query)
    rows_by_band = [_band_amplitudes(store, dvv_set, query.period, selector, per, combines) for dvv_set in sets]
    return heapq.merge(*rows_by_band, key=lambda row: row["time"])


def _band_amplitudes(
    store: Store, dvv_set: DvvSet, period: range, selector: str, per: Per, combines: bool
) -> Iterator[AmplitudeRow]:
    method = DvvMethod.from_stored(dvv_set.settings).correlation
    step_s = method.window_s if per == "window" else method.interval_s
    unit = "m/s" if method.remove_response else "counts"
    days = _load_days(store, dvv_set.correlation_set_id, period, selector)
    if not days:
        return
    channels = sorted({channel for channel_days in days.values() for channel in channel_days})
    column_names = [None] if combines else channels
    now = times.now()
    for day in range(min(days), max(days) + 1, times.DAY_S):
        amplitudes = _day_amplitudes(days.get(day, {}), channels, method, step_s)
        if combines:
            amplitudes = _across_channels(amplitudes)
        for step, time in enumerate(range(day, min(day + times.DAY_S, now), step_s)):
            if time not in period:
                continue
            for column, channel in enumerate(column_names):
                yield {
                    "time": times.iso(time),
                    "volcano": dvv_set.volcano,
                    "band": dvv_set.band,
                    "channel": channel,
                    "rsam": _five_digits(amplitudes.rsam[step, column]),
                    "energy": _five_digits(amplitudes.energy[step, column]),
                    "unit": unit,
                    "coverage": round(float(amplitudes.coverage[step, column]), 4),
                }


def _load_days(store: Store, set_id: int, period: range, selector: str) -> dict[int, dict[str, ChannelDay]]:
    """Return the selected channels' days that have amplitudes, by day and channel."""
    is_selected = cache(lambda channel: matches(channel, [selector]))
    days: dict[int, dict[str, ChannelDay]] = defaultdict(dict)
    for stored in correlations.channel_days(store, set_id, times.day_of(period.start), period.stop, amplitudes=True):
        if stored.rsam is not None and stored.energy is not None and is_selected(stored.channel):
            days[stored.day][stored.channel] = stored
    return days


def _day_amplitudes(
    channel_days: dict[str, ChannelDay], channels: list[str], method: CorrelationMethod, step_s: int
) -> _DayAmplitudes:
    """Take the median of each channel's windows within each step of one day."""
    windows = np.full((2, times.DAY_S // method.window_s, len(channels)), np.nan)
    for channel, stored in channel_days.items():
        windows[:, :, channels.index(channel)] = stored.rsam, stored.energy
    # The axes become: RSAM or energy, step, channel, and window within the step.
    by_step = windows.reshape(2, times.DAY_S // step_s, -1, len(channels)).transpose(0, 1, 3, 2)
    rsam, energy = _medians(by_step)
    rsam_windows, _ = by_step
    coverage = np.isfinite(rsam_windows).mean(axis=-1)
    if step_s == times.DAY_S:  # for a whole day it is known to the sample, and not only to the window
        coverage[0] = [channel_days[channel].coverage if channel in channel_days else 0 for channel in channels]
    return _DayAmplitudes(rsam, energy, coverage)


def _across_channels(amplitudes: _DayAmplitudes) -> _DayAmplitudes:
    return _DayAmplitudes(
        rsam=_medians(amplitudes.rsam)[:, None],
        energy=_medians(amplitudes.energy)[:, None],
        coverage=amplitudes.coverage.mean(axis=-1, keepdims=True),
    )


def _medians(values: Floats) -> Floats:
    """Return the medians along the last axis, leaving out NaN, and with no warning where that is all there is."""
    ordered = np.sort(values)  # NaN comes last
    counts = np.isfinite(values).sum(axis=-1, keepdims=True)
    lower = np.take_along_axis(ordered, np.maximum((counts - 1) // 2, 0), -1)
    upper = np.take_along_axis(ordered, counts // 2, -1)
    return np.asarray((lower + upper)[..., 0] / 2)


def _five_digits(value: float) -> float | None:
    return None if np.isnan(value) else float(f"{value:.5g}")
